"""The listener as a user runs it, between a real service and real servers."""

import contextlib
import itertools
import json
import shutil
import signal
from urllib.parse import unquote

import httpx
import pytest

from replay.playing.synthetic import synthesize, write_synthetic
from service.client.alarm_client import Follower
from tests.support.processes import Service, until
from tests.support.signals import edf
from tests.support.trials import busy_ward

BED = "Zoë <b>{when}</b> & 100%"


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    return (
        "--edf",
        write_synthetic(tmp_path_factory.mktemp("eeg") / "bed.edf", 3000),
        "--speed",
        30,
    )


def test_a_seizure_reaches_ntfy_a_webhook_and_mqtt_past_a_target_that_hangs(
    synthetic, serve, listen, target, broker, ntfy
):
    hung, phone, hook = target("hung"), ntfy(), target()
    addresses = (
        hung.url,
        f"ntfy://{phone.host}/s3cret?priority=low",
        f"http://{hook.host}/s3cret",
        f"mqtt://{broker.host}/ictal/s3cret",
    )
    with (
        serve("--edf", synthetic, "--speed", 100, "--name", BED) as service,
        listen(
            service, "--dashboard", f"{service.url}/", ICTAL_NOTIFY=" ".join(addresses)
        ) as listener,
    ):
        until(lambda: phone.messages("s3cret", "SEIZURE") and hook.titled("SEIZURE") and broker.got)
        onset, (ring,) = service.event("seizure_onset"), phone.messages("s3cret", "SEIZURE")
        assert (ring["title"], ring["priority"]) == (f"SEIZURE: {BED}", 5)
        assert BED in ring["message"] and ring["message"].endswith(ring["click"])
        assert unquote(ring["click"]) == f"{service.url}/?bed={BED}"
        assert hook.titled("SEIZURE")[0]["event"] == onset
        assert onset.items() <= broker.got[0].items() and broker.got[0]["qos"] == 1
        hung.mode = "down"
        (failed,) = until(lambda: phone.messages("s3cret", "Fault: Ictal, notify failed"))
        assert "address 1" in failed["message"] and "HTTP 500" in failed["message"]
        hung.mode = "up"
        until(lambda: hung.titled("SEIZURE") and phone.messages("s3cret", "Fault over"))
        assert "s3cret" not in listener.stdout + listener.stderr + failed["message"]


def test_a_button_answers_its_alarm_and_nothing_else_and_the_phone_hears_of_it(
    synthetic, serve, listen, ntfy, tmp_path
):
    phone, other = ntfy(), shutil.copy(synthetic, tmp_path / "other.edf")
    notify = ("--notify", f"ntfy://{phone.host}/t")
    with (
        serve("--edf", synthetic, "--edf", other, "--speed", 200, token="open-sesame") as service,
        listen(service, *notify, "--dashboard", service.url, ICTAL_TOKEN="open-sesame"),
    ):
        first, second = until(lambda: len(rings := phone.messages("t", "SEIZURE")) == 2 and rings)
        (button,), (others,) = first["actions"], second["actions"]
        path, query = button["url"].split("?")
        alarm_id = path.split("/")[-2]
        for method, url in (
            ("POST", f"{others['url'].split('?')[0]}?{query}"),
            ("POST", others["url"].split("key=")[0] + "key=" + query.split("key=")[1]),
            ("POST", button["url"].replace(f"seen={alarm_id}", "seen=999")),
            ("POST", button["url"].replace("acknowledge", "review")),
            ("GET", button["url"].replace("acknowledge", "clip")),
            ("GET", f"{service.url}/v1/events?{query}"),
        ):
            assert httpx.request(method, url).status_code == 401
        assert "open-sesame" not in json.dumps(first)
        app = {"Origin": f"http://{phone.host}"}
        assert httpx.request(button["method"], button["url"], headers=app).is_success
        assert [event["alarm_id"] for event in service.events("acknowledged")] == [int(alarm_id)]
        (answered,) = until(lambda: phone.messages("t", "Answered"))
        assert answered["title"].split()[1] == first["title"].split()[1]


@pytest.mark.slow
def test_only_blindness_that_lasts_is_sent_and_it_is_loud(serve, listen, ntfy, tmp_path):
    samples, phone = synthesize(3000), ntfy()
    samples[40 * 256 : 46 * 256], samples[200 * 256 :] = samples[0], -187_500
    path = edf(tmp_path / "bed.edf", {"FT10-T8": samples}, bdf=True)
    options = ("--notify", f"ntfy://{phone.host}/t", "--fault-after", 2.5, "--after", 0)
    with serve("--edf", path, "--speed", 80) as service, listen(service, *options):
        (warning,) = until(lambda: phone.messages("t"))
        assert service.events("fault", reason="flat")
    assert (warning["title"], warning["priority"]) == ("UNWATCHED: bed", 5)
    assert "(railed)" in warning["message"]


@pytest.mark.slow
def test_one_listener_follows_two_services_and_its_watcher_hears_while_it_has_both(
    synthetic, quiet, serve, listen, target, tmp_path
):
    phone, watcher = target(), target()
    options = ("--notify", phone.url, "--heartbeat", f"http://{watcher.host}/s3cret?ward=3")
    options += ("--heartbeat-every", 0.2, "--fault-after", 1, "--token", "one", "--token", "two")
    with (
        serve(*quiet, token="one") as first,
        Service(tmp_path / "2.db", "--config", busy_ward(tmp_path, 1, 30), token="two") as second,
        listen(first, second.url, *options) as listener,
    ):
        assert until(lambda: phone.titled("SEIZURE"))[0]["title"].endswith(f":{second.port})")
        until(lambda: len(watcher.calls) > 1)
        first.stop()
        (lost,) = until(lambda: phone.titled("UNWATCHED"))
        calls, alarms = len(watcher.calls), len(phone.titled("SEIZURE"))
        until(lambda: len(phone.titled("SEIZURE")) > alarms)
        assert watcher.calls == ["/s3cret?ward=3"] * calls and "s3cret" not in listener.stderr
    assert lost["title"] == f"UNWATCHED: bed (127.0.0.1:{first.port})" and lost["urgent"]
    assert (lost["event"]["type"], lost["event"]["reason"]) == ("fault", "connection_lost")


@pytest.mark.slow
def test_a_listener_does_not_end_without_a_word(quiet, serve, listen, target, tmp_path):
    phone, state = target(), tmp_path / "state.json"
    state.write_text(damaged := '{"version": 2, "services": [')
    options = ("--notify", phone.url, "--state", state)
    with serve(*quiet, token="right") as service:
        with listen(service, *options, "--token", "right") as listener:
            until(lambda: phone.titled("Fault: Ictal, state damaged"))
            assert listener.stop(signal.SIGTERM) == 130 and "Traceback" not in listener.stderr
            assert phone.got[-1]["title"] == "Stopped: Ictal" and not phone.got[-1]["urgent"]
        for _ in range(2):  # as systemd would start it
            with listen(service, *options, "--token", "wrong") as listener:
                assert listener.popen.wait(30) == 1 and "refused the token" in listener.stderr
    assert len(phone.got) == 3 and phone.got[-1]["urgent"] and "token" in phone.got[-1]["message"]
    assert state.read_text() == damaged


@pytest.mark.slow
def test_only_an_unanswered_alarm_is_escalated(synthetic, serve, listen, target, tmp_path):
    phone, neighbour = target(), target()
    other = shutil.copy(synthetic, tmp_path / "other.edf")
    options = ("--notify", phone.url, "--escalate", neighbour.url, "--escalate-after", 3)
    with (
        serve("--edf", synthetic, "--edf", other, "--speed", 20) as service,
        listen(service, *options),
    ):
        first = until(lambda: phone.titled("SEIZURE"))[0]["event"]
        service.http.post(f"/v1/alarms/{first['id']}/acknowledge")
        (body,) = until(lambda: neighbour.got)
    assert body["title"].startswith("UNANSWERED") and body["event"]["stream"] != first["stream"]


def test_a_restarted_listener_loses_no_alarm_even_if_answered_meanwhile(
    serve, listen, target, tmp_path
):
    def has_kept_all_that_stood(file):
        return "seizure_onset" in file.read_text()

    phone = target("down")
    with serve("--config", busy_ward(tmp_path, 1, 150)) as service:
        with listen(service, "--notify", phone.url):
            until(lambda: any(map(has_kept_all_that_stood, tmp_path.glob("state/ictal/*.json"))))
        count = len(service.events("seizure_onset"))
        onsets = until(lambda: len(found := service.events("seizure_onset")) > count and found)
        for onset in onsets:
            service.http.post(f"/v1/alarms/{onset['id']}/acknowledge")
        phone.mode = "up"
        with listen(service, "--notify", phone.url):
            until(lambda: {o["id"] for o in onsets} <= {b["event"].get("id") for b in phone.got})
    assert not any("s3cret" in file.read_text() for file in tmp_path.glob("state/ictal/*.json"))


def test_a_listener_cut_off_among_the_standing_alarms_loses_neither_them_nor_later_ones(
    serve, tmp_path
):
    def follower(position, steps):
        client = Follower(service.url)
        client.resume(position, lambda *step: steps.append(step), print)
        return contextlib.closing(iter(client))

    with serve("--config", busy_ward(tmp_path, 2, 150)) as service:
        standing = until(lambda: len(found := service.events("seizure_onset")) > 1 and found)
        with follower(None, steps := []) as events:
            next(events)
        ((hello, position),) = steps  # what stands and the position come in one step
        count = len(service.events("seizure_onset"))
        later = until(lambda: service.events("seizure_onset")[count:])[0]
        service.http.post(f"/v1/alarms/{later['id']}/acknowledge")
        with follower(position, []) as events:
            heard = list(itertools.takewhile(lambda event: event["id"] <= later["id"], events))
    assert all(onset in hello["alarms"] + heard for onset in (*standing, later))
