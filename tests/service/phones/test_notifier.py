"""Who is told what and when, on a fake clock, with a service that says what the test wants."""

import logging
from types import SimpleNamespace

import pytest

from service.client.cursor import Position
from service.phones import state_file
from service.phones.alerts import Failure, ServiceLink
from service.phones.notices import Wording
from service.phones.notifier import Notifier, SavedState
from service.phones.recipient import Policy
from service.protocol.timestamps import stamp

START = 1_800_000_000


class Desk:
    """`got` has each address's notices, and `failures` how it is to answer."""

    def __init__(
        self, beds=("a",), notify=("phone",), escalate=("neighbour",), shared=False, **policy
    ):
        self.now, self.last_id, self.log_id, self.run_id = START, 0, "log", "run"
        self.sight, self.partial, self.excused = dict.fromkeys(beds, "full"), {}, {}
        self.got, self.failures, self.tries = {k: [] for k in (*notify, *escalate)}, {}, []
        self.groups = [
            [SimpleNamespace(key=k, name=k, server="one" if shared else k) for k in keys]
            for keys in (notify, escalate)
        ]
        self.policy, self.wording = Policy(**policy), Wording(quiet_faults="quiet_faults" in policy)
        self.start(SavedState())

    def start(self, kept=None, alarms=(), steady_s=1e6):
        kept = kept or state_file.parsed(state_file.dumped(self.notifier.kept), "s")
        place = {"s": ServiceLink("http://ward/", token="secret")}
        self.notifier = Notifier(place, *self.groups, self.policy, self.wording, kept, self.now)
        self.service_status = self.notifier.statuses["s"]
        self.greet(alarms, steady_s)

    def greet(self, alarms=(), steady_s=1e6):
        streams = [
            {"name": name, "state": "", "sight": sight, "steady_s": steady_s * (sight == "full")}
            | {"excused": self.excused.get(name)}
            for name, sight in self.sight.items()
        ]
        hello = {"type": "hello", "time": stamp(self.now), "log_id": self.log_id}
        hello |= {"run_id": self.run_id, "last_id": self.last_id, "streams": streams}
        self.hear(hello | {"alarms": list(alarms), "episodes": [], "faults": []})

    def hear(self, message):
        self.service_status.hear(
            message, Position(self.log_id, self.last_id, stamp(self.now)), self.now
        )
        return message

    def event(self, kind, stream="a", **fields):
        self.last_id += 1
        fields |= {"id": self.last_id, "type": kind, "stream": stream, "time": stamp(self.now)}
        return self.hear(fields)

    def wait(self, seconds, step_s=1, **sight):
        self.sight |= sight
        for _ in range(seconds // step_s):
            self.now += step_s
            if self.service_status.connected:
                beat = {"sight": self.sight, "partial": self.partial, "excused": self.excused}
                self.hear({"type": "heartbeat", "states": dict.fromkeys(self.sight, ""), **beat})
            for delivery in self.notifier.due(self.now):
                self.tries.append((delivery.key, self.now - START))
                if not (failure := self.failures.get(delivery.key)):
                    self.got[delivery.key].append((self.now - START, delivery.notice))
                self.notifier.delivered(delivery, failure, self.now)
        return self

    def story(self, key="phone"):
        return [(at, notice.title, notice.urgent) for at, notice in self.got[key]]

    def titles(self, key="phone"):
        return [notice.title for _, notice in self.got[key]]

    def last(self, key="phone"):
        return self.got[key][-1][1]


def test_an_unanswered_alarm_repeats_at_growing_intervals_and_is_escalated():
    desk = Desk()
    onset = desk.event("seizure_onset")
    desk.wait(3000)
    assert desk.story() == [(at, "SEIZURE: a", True) for at in (1, 31, 91, 211, 451)]
    assert desk.story("neighbour")[0] == (120, "UNANSWERED SEIZURE: a", True)
    assert desk.got["phone"][0][1].events == [onset] and desk.last().events == [
        onset | {"repeat": 4}
    ]
    assert (
        "Nobody has acknowledged" in desk.last().body and desk.last().link == "http://ward/?bed=a"
    )


@pytest.mark.parametrize(
    ("after_s", "neighbour"), [(40, []), (130, ["UNANSWERED SEIZURE: a", "Answered: a"])]
)
def test_an_answer_ends_the_repeats_and_goes_to_those_who_were_told(after_s, neighbour):
    desk = Desk()
    desk.event("seizure_onset")
    answer = desk.wait(after_s).event("acknowledged", alarm_id=1)
    desk.wait(1000)
    assert desk.story()[-1] == (after_s + 1, "Answered: a", False) and desk.last().events == [
        answer
    ]
    assert desk.titles("neighbour") == neighbour and not desk.service_status.known.alarms


def test_only_a_beds_newest_alarm_repeats_and_a_prolonged_one_rings_after_an_answer():
    desk = Desk(escalate=())
    for _ in range(2):
        desk.event("seizure_onset")
    desk.wait(40).event("acknowledged", alarm_id=1)
    desk.event("acknowledged", alarm_id=2)
    desk.event("seizure_prolonged", alarm_id=2)
    desk.wait(2)
    assert [n.events[0]["id"] for _, n in desk.got["phone"]] == [1, 2, 2, 5, 3]
    ring = desk.got["phone"][3][1]
    assert (
        ring.title == "PROLONGED SEIZURE: a" and "/v1/alarms/5/acknowledge?seen=5&" in ring.button
    )


def test_repeats_can_be_turned_off():
    desk = Desk(repeat_after_s=0)
    desk.event("seizure_onset")
    assert desk.wait(600).titles() == ["SEIZURE: a"]


def test_an_alarm_that_was_answered_during_an_outage_comes_quietly():
    desk = Desk(escalate=())
    desk.failures["phone"] = Failure("down")
    desk.event("seizure_onset")
    desk.wait(20).event("acknowledged", alarm_id=1)
    desk.failures.clear()
    desk.wait(100)
    assert desk.titles() == ["SEIZURE: a"] and "has been acknowledged" in desk.last().body
    assert not (desk.last().urgent or desk.last().button)


def test_a_blind_bed_is_urgent_and_escalated_and_its_all_clear_takes_a_steady_minute():
    desk = Desk().wait(10)
    fault = desk.event("fault", reason="flat", detail="Check the cap.")
    desk.wait(200, a="none").wait(50, a="full").wait(5, a="none").wait(100, a="full")
    assert desk.story() == [(42, "UNWATCHED: a", True), (327, "Watched again: a", False)]
    assert [at for at, *_ in desk.story("neighbour")] == [162, 327]
    (_, warning), (_, over) = desk.got["phone"]
    assert fault.items() <= warning.events[0].items() and "(flat). Check the cap." in warning.body
    cleared = {
        "type": "fault_cleared",
        "fault_id": 1,
        "reason": "flat",
        "stream": "a",
        "sight": "full",
    }
    span = {"unwatched_from": stamp(START + 10), "unwatched_to": stamp(START + 265)}
    assert (cleared | span).items() <= over.events[
        0
    ].items() and "may have been missed" in over.body


def test_quiet_faults_are_ordinary_and_not_escalated():
    desk = Desk(quiet_faults=True).wait(500, a="none")
    assert desk.story() == [(32, "UNWATCHED: a", False)] and not desk.got["neighbour"]


def test_short_blindness_far_apart_is_not_told():
    desk = Desk()
    for _ in range(5):
        desk.wait(20, a="none").wait(300, a="full")
    assert desk.titles() == []


@pytest.mark.parametrize(("seen", "title"), [(9, "Electrodes off: a"), (8, "UNWATCHED: a")])
def test_half_of_the_channels_are_enough(seen, title):
    desk = Desk()
    desk.partial["a"] = [seen, 18]
    assert desk.wait(100, a="partial").titles() == [title]
    assert desk.wait(100, a="full").titles()[1:] == ["Watched again: a"]


def test_beds_that_fail_together_are_one_message_and_good_news_names_the_rest():
    desk = Desk([f"bed-{i}" for i in range(24)])
    desk.wait(1, **dict.fromkeys(list(desk.sight)[:5], "none"))
    desk.wait(100, **dict.fromkeys(desk.sight, "none")).wait(100, **{"bed-0": "full"})
    (_, warning), (_, over) = desk.got["phone"]
    assert {event["stream"] for event in warning.events} == set(desk.sight)
    assert over.title == "Watched again: bed-0" and "bed-23: still not watched" in over.body


@pytest.mark.parametrize(("beds", "shared"), [(1, False), (25, False), (3, True)])
def test_a_day_of_flapping_stays_under_100_messages_and_ends_on_the_truth(beds, shared):
    desk = Desk([str(i) for i in range(beds)], ("phone", "other"), (), shared)
    for turn in range(86_400 // 240):
        bed = str(turn % beds)
        desk.wait(60, 30, **{bed: "none"}).wait(180, 30, **{bed: "full"})
    assert 40 < len(desk.got["phone"]) + shared * len(desk.got["other"]) < 100
    desk.wait(40 * 1800, 1800)
    assert desk.last().kind == "watched"


def test_after_an_outage_only_the_present_truth_is_sent():
    desk = Desk(escalate=()).wait(40, a="none")
    desk.failures["phone"] = Failure("down")
    desk.wait(100, a="full").wait(100, a="none")
    desk.failures.clear()
    assert desk.wait(100).titles() == ["UNWATCHED: a"] * 2


@pytest.mark.parametrize(("kind", "most"), [("refused", 10), ("limited", 36), ("passing", 730)])
def test_a_failing_address_is_spared_and_its_cause_is_told_to_the_others(kind, most, caplog):
    caplog.set_level(logging.INFO)
    desk = Desk(notify=("phone", "other"))
    desk.failures["other"] = Failure("it says no", kind)
    desk.event("seizure_onset")
    desk.wait(1).event("acknowledged", alarm_id=1)
    desk.wait(3600)
    assert most / 2 < sum(key == "other" for key, _ in desk.tries) <= most
    assert desk.titles()[-1] == "Fault: Ictal, notify failed" and "it says no" in desk.last().body
    assert (
        caplog.text.count("it says no") == 1
        and desk.notifier.can_tell
        and not desk.got["neighbour"]
    )
    desk.failures.clear()
    desk.event("seizure_onset")
    desk.wait(61)
    assert desk.got["other"][0][1].events[0]["id"] == 3  # a new seizure does not sit out the wait
    assert "Fault over: Ictal, notify failed" in desk.titles() and "again" in caplog.text


def test_those_for_escalation_hear_when_no_other_can():
    desk = Desk()
    desk.failures["phone"] = Failure("down")
    desk.event("seizure_onset")
    assert desk.wait(20).titles("neighbour") == ["Fault: Ictal, notify failed"]
    desk.failures["neighbour"] = Failure("down")
    assert not desk.wait(200).notifier.can_tell
    assert Desk(notify=()).wait(40, a="none").titles("neighbour") == ["UNWATCHED: a"]


def test_a_fault_that_blinds_nobody_is_ordinary_news():
    desk = Desk()
    desk.event("fault", None, reason="log_unwritable", detail="The disk is full.")
    desk.wait(200).event("fault_cleared", None, fault_id=1)
    desk.wait(100)
    assert desk.story() == [
        (32, "Fault: Ictal, log unwritable", False),
        (262, "Fault over: Ictal, log unwritable", False),
    ]
    assert not desk.got["neighbour"]


def test_a_first_warm_up_is_excused_and_one_after_a_restart_is_not():
    desk = Desk()
    desk.excused["a"] = "start"
    assert desk.wait(44, a="none").titles() == []
    desk.run_id = "another"
    desk.greet()
    assert desk.wait(33).titles() == ["UNWATCHED: a"]


def test_a_bed_that_the_service_no_longer_has_is_told_once():
    desk = Desk(("a", "b")).wait(5)
    del desk.sight["b"]
    assert desk.wait(500).story() == [(8, "Removed: b", False)] and not desk.got["neighbour"]
    assert desk.wait(100, b="full").titles()[1:] == ["Watched again: b"]


def test_a_restart_repeats_nothing_and_a_stop_is_told():
    desk = Desk(("a", "b"), repeat_after_s=0, escalate=())
    onset = desk.event("seizure_onset")
    desk.wait(100, b="none").start(alarms=[onset])
    assert desk.wait(100).titles() == ["SEIZURE: a", "UNWATCHED: b"]
    desk.notifier.stop(None, desk.now)
    assert not desk.notifier.is_done(desk.now) and desk.wait(3).notifier.is_done(desk.now)
    desk.now += 5000
    desk.start(alarms=[onset], steady_s=0)
    assert desk.wait(100).titles()[2:] == ["Stopped: Ictal", "Listening again: Ictal"]
    assert "b: still not watched" in desk.last().body


def test_a_listener_that_slept_says_so():
    desk = Desk().wait(100)
    desk.service_status.doze(desk.now, desk.now + 600)
    desk.now += 600
    assert desk.wait(100).titles() == ["UNWATCHED: a", "Watched again: a"]


def test_answered_alarms_of_another_log_or_an_older_copy_are_not_sent_again():
    desk = Desk()
    onset = desk.event("seizure_onset")
    desk.wait(2).event("acknowledged", alarm_id=1)
    desk.wait(2).start(alarms=[onset])  # a copy from before the answer
    desk.log_id, desk.last_id = "older", 9
    desk.greet([standing := onset | {"id": 7, "time": stamp(START - 50)}])
    for event in (onset | {"id": 3, "time": stamp(START - 99)}, standing):
        desk.hear(event)
    assert [n.events[0]["id"] for _, n in desk.wait(3).got["phone"]] == [1, 2, 7]


def test_a_service_of_the_last_release_is_read_by_its_states():
    desk = Desk()
    for state, titles in (("monitoring", []), ("fault", ["UNWATCHED: a"])):
        desk.hear({"type": "heartbeat", "states": {"a": state}})
        sent = [
            d.notice.title
            for desk.now in range(desk.now, desk.now + 40)
            for d in desk.notifier.due(desk.now)
        ]
        assert sent == titles


def test_a_message_of_many_long_names_fits_a_server_and_stays_text():
    desk = Desk([f"\x1b[2J{i}" + "ü" * 190 for i in range(300)])
    for name in desk.sight:
        desk.event("fault", name, reason="flat", detail=name * 9)
    notice = desk.wait(40, 20, **dict.fromkeys(desk.sight, "none")).wait(3).last()
    assert (
        len((notice.title + notice.body).encode()) < 3500
        and "\x1b" not in notice.title + notice.body
    )
    assert len(notice.events) == 300 and "more: see the dashboard" in notice.body


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("seizure_onset", {"duration_s": 9, "count": 1}, "a seizure was detected: a."),
        ("seizure_onset", {"duration_s": 9}, "detected: a (third in an hour, 7 min in all)."),
        ("seizure_onset", {"duration_s": 190, "continues": 1}, "goes on (seizure for 3 min; third"),
        (
            "seizure_onset",
            {"manual": True, "by": "Ann", "count": 22},
            "Ann has raised the alarm for a (22nd",
        ),
        ("seizure_prolonged", {"duration_s": 300, "count": 1}, "goes on (seizure for 5 min)."),
        (
            "seizure_prolonged",
            {"duration_s": 40, "reason": "burden"},
            "a add up (seizure for 40 s; third",
        ),
        (
            "seizure_prolonged",
            {"signal_time_s": 650, "estimated_onset_s": 50},
            "seizure for 10 min",
        ),
    ],
)
def test_the_phone_says_how_long_and_how_many(kind, fields, words):
    desk, count = Desk(), fields.get("count", 3)
    burden = {"last_hour_s": 425, "last_hour_count": count, "last_day_count": 30}
    desk.event("stream_started")
    desk.event(kind, **fields, burden=burden, **{"alarm_id": 1} if "prolonged" in kind else {})
    assert words in desk.wait(1).last().body and desk.last().urgent


def test_a_warning_that_is_late_does_not_say_both_that_a_bed_is_blind_and_that_it_sees():
    desk = Desk(escalate=())
    desk.failures["phone"] = Failure("down")
    desk.wait(40, a="none").wait(10, a="full").failures.clear()
    body = desk.wait(10).last().body
    assert body.startswith("a: often not watched since") and "sees" not in body


def test_a_service_that_is_back_is_not_watched_again_while_its_bed_is_blind():
    desk, place = Desk(escalate=()), {"s": ServiceLink("http://ward/")}
    desk.notifier = Notifier(place, *desk.groups, desk.policy, desk.wording, SavedState(), START)
    desk.service_status = desk.notifier.statuses["s"]
    desk.service_status.lose("It does not answer.", START)
    desk.wait(60, a="none").greet()
    assert desk.wait(600).titles() == ["UNWATCHED: Ictal", "UNWATCHED: a"]
    assert desk.wait(100, a="full").last().kind == "watched"
