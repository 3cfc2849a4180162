"""A message counts as sent only if it has arrived, and a failure says why."""

import re
import time

import apprise
import jinja2
import pytest

from service.client.cursor import Position
from service.phones import runner
from service.phones.addresses import Address
from service.phones.alerts import ServiceLink
from service.phones.notices import TRIALS, Wording, trial
from service.phones.recipient import Policy
from service.phones.state_file import StateFile
from service.protocol.timestamps import stamp
from tests.support import ROOT
from tests.support.brokers import free_port
from tests.support.processes import ictal, refusal, succeed, until


def send(url, kind="seizure"):
    return Address(url, "--notify", 1).send(trial(kind, "http://127.0.0.1:9/?bed=a%20b", False, 0))


@pytest.mark.parametrize("form", ["ntfy://{}/s3cret", "http://{}/s3cret", "http://{}/s3cret/"])
def test_ntfy_gets_a_loud_message_with_a_link_and_no_foreign_icon(form, ntfy):
    server = ntfy()
    assert (
        send(form.format(server.host)) is None and send(form.format(server.host), "watched") is None
    )
    loud, ordinary = server.messages("s3cret")
    assert (loud["title"], loud["priority"]) == ("Ictal test", 5) and "trial" in loud["message"]
    assert loud["click"] == "http://127.0.0.1:9/?bed=a%20b" and "icon" not in loud
    assert ordinary.get("priority", 3) == 3


def test_ntfys_refusals_are_told_apart(ntfy, tmp_path):
    guarded = ntfy("--auth-file", tmp_path / "users.db", "--auth-default-access", "deny-all")
    small = ntfy("--visitor-message-daily-limit", 1)
    failures = [
        send(f"ntfy://tk_{'a' * 29}@{guarded.host}/s3cret"),
        send(f"ntfy://{guarded.host}/s3cret"),
        send(f"ntfy://{small.host}/s3cret") or send(f"ntfy://{small.host}/s3cret"),
    ]
    assert [(f.kind, f.cause[-4:-1]) for f in failures] == [
        ("refused", "401"),
        ("refused", "403"),
        ("limited", "429"),
    ]


@pytest.mark.parametrize(
    "form", ["http://{}/a/b", "json://{}/a", "form://{}/a", "ntfy://{}/a", "gotify://{}/a"]
)
@pytest.mark.parametrize("status", [301, 302])
def test_a_redirect_that_loses_the_message_is_a_failure(form, status, target):
    assert f"redirects (HTTP {status})" in send(form.format(target(status).host)).cause


def test_a_redirect_that_keeps_the_message_is_followed(target):
    hook = target(308)
    assert send(hook.url) is None and hook.got[0]["path"] == "/moved"


@pytest.mark.parametrize(
    ("url", "path"),
    [
        (
            "http://{}/hook?code=a%2Bb%3D&user=x&format=json&flag",
            "/hook?code=a%2Bb%3D&user=x&format=json&flag",
        ),
        ("http://{}/a%2Fb/?sig=1&-more=2&+X-Key=3", "/a%2Fb/?sig=1&more=2"),
        ("http://{}?key=1", "/?key=1"),
        ("json://{}/hook?token=abc&method=post", "/hook?token=abc"),
    ],
)
def test_a_webhook_keeps_its_query(url, path, target):
    hook = target()
    assert send(url.format(hook.host)) is None and hook.got[0]["path"] == path


def test_a_broker_that_denies_the_topic_has_not_taken_the_message(broker):
    failure = send(f"mqtt://{broker.host}/elsewhere")
    assert failure.kind == "refused" and "denies the topic" in failure.cause
    assert send(f"mqtt://{broker.host}/ictal/a?version=v3.1.1") is None
    assert until(lambda: broker.got)[0]["type"] == "test"


@pytest.mark.parametrize("form", ["http://{}/s3cret", "ntfy://{}/s3cret", "mqtt://{}/s3cret"])
def test_a_server_that_is_not_there_is_named_as_the_cause(form):
    assert "connection was refused" in send(form.format(f"127.0.0.1:{free_port()}")).cause


def test_a_trial_says_which_addresses_took_it_and_why_not(target):
    up, down = target(), target("down")
    result = ictal("listen", "--notify", up.url, "--escalate", down.url, "--test")
    assert result.returncode == 1 and up.titled("Ictal test")
    assert result.stdout == "--notify address 1 (JSON): sent\n--escalate address 1 (JSON): FAILED\n"
    assert "HTTP 500" in result.stderr and "s3cret" not in result.stderr


def test_each_kind_can_be_tried_and_the_home_assistant_example_fires_on_the_loud_ones(broker):
    succeed("listen", "--notify", f"mqtt://{broker.host}/ictal/alarms", "--test", "all")
    until(lambda: len(broker.got) == len(TRIALS))
    manual = (ROOT / "docs" / "phones.md").read_text()
    condition = jinja2.Template(re.search(r'conditions:\n  - "(.*)"', manual)[1])
    fired = [
        p["kind"] for p in broker.got if condition.render(trigger={"payload_json": p}) == "True"
    ]
    assert fired == ["seizure", "unwatched"]


def test_a_wrong_address_is_refused_and_not_repeated():
    for arguments in (
        ("--notify", "nosuch://s3cret"),
        ("ntfy://s3cret",),
        ("--test",),
        ("--heartbeat", "s3cret"),
    ):
        assert "s3cret" not in refusal("listen", *arguments)


@pytest.mark.parametrize(
    "words",
    [
        "listen --fault-after ntfy://host/s3cret",
        "serve ntfy://host/s3cret",
        "ntfy://host/s3cret",
        "listen --timeout --notify=ntfy://host/s3cret",
        "serve --port --token s3cret",
    ],
)
def test_a_usage_error_repeats_no_secret(words):
    result = ictal(*words.split())
    assert result.returncode == 2 and "s3cret" not in result.stdout + result.stderr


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


def test_a_message_that_the_broker_has_nobody_for_is_not_sent(broker):
    broker.unsubscribe()
    assert "nobody heard it" in send(f"mqtt://{broker.host}/ictal/a").cause


@pytest.fixture
def pushover(monkeypatch, target):
    """A server on loopback in Pushover's place, which gives each emergency a receipt."""
    server = target()
    server.answer = b'{"status":1,"request":"x","receipt":"r3ceipt"}'
    plugin = type(apprise.Apprise.instantiate("pover://user@token"))
    monkeypatch.setattr(plugin, "notify_url", f"http://{server.host}/1/messages.json")
    return server


def test_a_pushover_emergency_is_cancelled_once_it_is_answered_even_after_a_restart(
    pushover, tmp_path, monkeypatch
):
    monkeypatch.setattr(runner, "_CANCEL_AGAIN_S", 0.1)

    def started(*alarms):
        addresses = [Address("pover://user@token", "--notify", 1)]
        place, file = {"s": ServiceLink("http://ward/")}, StateFile(tmp_path / "state", "s")
        own = runner.Runner(place, addresses, [], Policy(), Wording(), file)
        hello = {"type": "hello", "time": now, "log_id": "log", "run_id": "run", "last_id": 1}
        hello |= {"streams": [], "alarms": [*alarms], "episodes": [], "faults": []}
        own.hear("s", hello, Position("log", 1, now))
        return own

    def cancels():
        return [body for body in pushover.got if "cancel" in body["path"]]

    now = stamp(time.time())
    onset = {"id": 1, "type": "seizure_onset", "stream": "a", "time": now}
    first, limit = started(onset), time.monotonic() + 30
    (told,) = first._notifier.kept.addresses.values()
    first.run(lambda: told.ringing or time.monotonic() > limit)
    first.save()
    assert pushover.got[0]["priority"] == "2" and not cancels()
    second, pushover.mode = started(onset), "down"
    answer = {"id": 2, "type": "acknowledged", "alarm_id": 1, "stream": "a", "time": now}
    second.hear("s", answer, Position("log", 2, now))
    second.run(lambda: pushover.tries > 3 or time.monotonic() > limit)
    pushover.mode = "up"
    second.run(lambda: cancels() or time.monotonic() > limit)
    assert cancels()[0] == {"token": "token", "path": "/1/receipts/r3ceipt/cancel.json"}
