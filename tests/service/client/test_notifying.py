import contextlib
import itertools
import json
import os
import shutil
import socket
import subprocess

import apprise
import paho.mqtt.client as mqtt
import pytest

from replay.playing.synthetic import synthesize
from service.client.addresses import Address
from service.client.alarm_client import Follower
from tests.support.processes import Process, ictal, refusal, until
from tests.support.signals import edf
from tests.support.targets import Target
from tests.support.trials import busy_ward

BED = "Zoë <b>{when}</b>"


@pytest.fixture
def target():
    with contextlib.ExitStack() as stack:
        yield lambda *mode: stack.enter_context(Target(*mode))


@pytest.fixture
def listen(tmp_path):
    def start(service, *arguments, **environment):
        environment = os.environ | {"XDG_STATE_HOME": str(tmp_path / "state"), **environment}
        return Process("listen", service.url, *arguments, env=environment)

    return start


@pytest.fixture
def broker(tmp_path, absent):
    """A real Mosquitto: its port, and the messages that a subscriber has had."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        absent("Mosquitto is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "mq.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with subprocess.Popen(
        [program, "-c", tmp_path / "mq.conf"], stderr=subprocess.DEVNULL
    ) as popen:
        client, got, ready = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), [], []
        client.on_connect = lambda *_: client.subscribe("ictal/#", 1)
        client.on_subscribe = lambda *_: ready.append(True)
        client.on_message = lambda _, __, m: got.append(json.loads(m.payload) | {"qos": m.qos})
        client.connect_async("127.0.0.1", port)
        client.loop_start()
        try:
            until(lambda: ready)
            yield port, got
        finally:
            client.disconnect()
            client.loop_stop()
            popen.kill()


def test_a_seizure_reaches_ntfy_a_webhook_and_mqtt_past_a_target_that_hangs(
    synthetic, serve, listen, target, broker
):
    hung, phone, hook = target("hung"), target(), target()
    addresses = (
        hung.url,
        f"ntfy://{phone.host}/s3cret?priority=low",
        f"http://{hook.host}/s3cret",
        f"mqtt://127.0.0.1:{broker[0]}/ictal/s3cret",
    )
    with (
        serve("--edf", synthetic, "--speed", 100, "--name", BED) as service,
        listen(service, ICTAL_NOTIFY=" ".join(addresses)) as listener,
    ):
        until(lambda: phone.titled("SEIZURE") and hook.titled("SEIZURE") and broker[1])
        onset, (ring,) = service.event("seizure_onset"), phone.titled("SEIZURE")
        assert (ring["title"], ring["priority"]) == (f"SEIZURE: {BED}", "max")
        assert BED in ring["message"] and ring["message"].endswith(f"{service.url}/")
        assert hook.titled("SEIZURE")[0]["event"] == onset
        assert onset.items() <= broker[1][0].items() and broker[1][0]["qos"] == 1
        hung.mode = "down"
        assert (
            "address 1" in until(lambda: phone.titled("Fault: Ictal, notify failed"))[0]["message"]
        )
        hung.mode = "up"
        until(lambda: hung.titled("SEIZURE") and phone.titled("Fault over"))
        assert "s3cret" not in listener.stdout + listener.stderr + json.dumps(
            phone.got[-1]["message"]
        )


def test_only_faults_that_last_are_sent_and_so_is_a_lost_service(serve, listen, target, tmp_path):
    samples, phone = synthesize(3000), target()
    samples[40 * 256 : 46 * 256], samples[200 * 256 :] = samples[0], -187_500
    path = edf(tmp_path / "bed.edf", {"FT10-T8": samples}, bdf=True)
    with (
        serve("--edf", path, "--speed", 50) as service,
        listen(service, "--notify", phone.url, "--fault-after", 1.5, "--timeout", 2, "--after", 0),
    ):
        until(lambda: phone.got)
        assert service.events("fault", reason="flat")
        service.stop()
        until(lambda: len(phone.got) == 2)
    assert [body["title"] for body in phone.got] == [
        "Fault: bed, railed",
        "Fault: Ictal, connection lost",
    ]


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
    def has_kept_all_that_stood(file):  # its position has no time until then
        return "SEIZURE" in (text := file.read_text()) and json.loads(text)["position"]["time"]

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
        client.resume(position, lambda hello: None, lambda _, place: steps.append(place))
        return contextlib.closing(iter(client))

    with serve("--config", busy_ward(tmp_path, 2, 150)) as service:
        standing = until(lambda: len(found := service.events("seizure_onset")) > 1 and found)
        with follower(None, steps := []) as events:
            next(events)
        count = len(service.events("seizure_onset"))
        later = until(lambda: service.events("seizure_onset")[count:])[0]
        service.http.post(f"/v1/alarms/{later['id']}/acknowledge")
        with follower(steps[0], []) as events:
            heard = list(itertools.takewhile(lambda event: event["id"] <= later["id"], events))
    assert all(onset in heard for onset in (*standing, later))


def test_a_trial_message_says_which_addresses_took_it(target):
    up, down = target(), target("down")
    result = ictal("listen", "--notify", up.url, "--escalate", down.url, "--test")
    assert result.returncode == 1 and up.titled("Ictal test")
    assert result.stdout == "--notify address 1 (JSON): sent\n--escalate address 1 (JSON): FAILED\n"


def test_a_wrong_address_is_refused_and_not_repeated():
    for arguments in (("--notify", "nosuch://s3cret"), ("ntfy://s3cret",), ("--test",)):
        assert "s3cret" not in refusal("listen", *arguments)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("pover://user@token", 2),
        ("gotify://127.0.0.1/token", 10),
        ("ntfy://127.0.0.1/t?priority=1", "max"),
    ],
)
def test_a_seizure_has_its_services_highest_priority(url, expected):
    assert apprise.Apprise.instantiate(Address(url, "--notify", 1)._urgent_url).priority == expected
