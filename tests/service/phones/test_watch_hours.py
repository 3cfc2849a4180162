"""A cap that is worn at night: the day is excused, and a night without it is not."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from service.protocol.timestamps import in_zone
from service.state.watch_hours import is_off, tidy_hours
from tests.service.phones.test_notifier import START, Desk
from tests.support.processes import refusal, until

ZONE, NIGHT = "Europe/Oslo", "20:00-07:00"


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


@pytest.mark.parametrize(
    ("noon", "hours", "watched_h"),
    [
        ("2027-01-15", NIGHT, 11),
        ("2027-03-27", NIGHT, 10),  # summer time begins
        ("2027-10-30", NIGHT, 12),
        ("2027-03-27", "02:30-07:00", 4),  # a time that this night does not have
        ("2027-01-15", "13:00-15:30", 2.5),
        ("2027-01-15", "22:00-24:00", 2),
        ("2027-01-15", "22:00-00:00", 2),
    ],
)
def test_the_hours_are_one_stretch_by_the_clock_on_the_wall(noon, hours, watched_h):
    start = at(f"{noon} 12:00")
    watched = [m for m in range(23 * 60) if not is_off(hours, start + 60 * m, ZONE)]
    assert len(watched) == 60 * watched_h == watched[-1] - watched[0] + 1


def test_hours_are_taken_as_people_write_them(tmp_path):
    assert {*map(tidy_hours, ("20-7", " 20.00 – 07.00", NIGHT))} == {NIGHT}
    for hours in ("8pm-7am", "20:00", "25:00-07:00", "24:30-07:00", "20:60-7", "7-07:00"):
        with pytest.raises(ValueError, match="hours"):
            tidy_hours(hours)
    assert NIGHT in refusal("serve", "--lsl", "x", "--watch-hours", "night", cwd=tmp_path)


class Home(Desk):
    """A service with watch hours. The cap lies on the table."""

    def hear(self, message):
        self.excused = {"a": "off_hours"} if is_off(NIGHT, self.now, ZONE) else {}
        if message["type"] == "hello":
            (stream,) = message["streams"]
            stream |= {"watch_hours": NIGHT, "excused": self.excused.get("a")}
            message |= {"zone": ZONE}
        return super().hear(message | {"excused": self.excused})

    def begin(self, when, sight="none"):
        self.now, self.sight = int(at(when)), {"a": sight}
        self.start(type(self.notifier.kept)())
        return self

    def told(self):
        return [(f"{in_zone(START + s, ZONE):%H:%M}", *rest) for s, *rest in self.story()]


def test_the_phone_rings_when_the_hours_begin_and_nobody_is_watched():
    assert Home().begin("2027-03-27 12:00").wait(8 * 3600 + 60, 20).told() == [
        ("20:00", "UNWATCHED: a", True)
    ]


def test_a_night_that_is_watched_says_nothing_and_a_seizure_rings_by_day():
    home = Home().begin("2027-10-30 19:00").wait(3000, 10).wait(12 * 3600 + 900, 60, a="full")
    assert home.wait(3600, 60, a="none").told() == []
    home.event("seizure_onset")
    assert home.wait(1).titles() == ["SEIZURE: a"]


def test_a_service_that_is_off_by_day_is_told_of_when_the_hours_begin():
    home = Home().begin("2027-01-15 18:00").wait(60)
    home.service_status.lose("It is gone.", home.now)
    assert home.wait(7000, 10).told() == []
    assert home.wait(300, 10).told() == [("20:00", "UNWATCHED: a", True)]


def test_a_laptop_that_sleeps_by_day_has_missed_nothing():
    home = Home().begin("2027-01-15 08:00").wait(60)
    home.now += 11 * 3600
    home.service_status.doze(home.now - 11 * 3600, home.now)
    assert home.wait(600, 10).wait(4000, 10, a="full").told() == []


def test_the_service_excuses_blindness_outside_its_hours_and_still_alarms(
    synthetic, serve, tmp_path
):
    hour = datetime.now().astimezone().hour
    config = tmp_path / "ictal.toml"
    config.write_text(
        f'watch_hours = "{(hour + 5) % 24}-{(hour + 8) % 24}"\n'
        f'[[stream]]\nedf = "{synthetic}"\nspeed = 200\n[[stream]]\nlsl = "day"\n'
        f'[[stream]]\nlsl = "now"\nwatch_hours = "{(hour - 1) % 24}-{(hour + 2) % 24}"\n'
    )
    with serve("--config", config) as service:
        service.event("seizure_onset")
        assert service.event("fault", stream="day")["excused"] == "off_hours"
        assert not service.event("fault", stream="now").get("excused")
        until(lambda: "Outside watch hours" in str(service.stream(1)["view"]))
