"""The promise holds through any night, and would not without any one of its rules."""

import pytest

from service import timebase
from service.client.cursor import Cursor
from service.events.log import EventLog
from service.phones import bed_status, debounce, rate_limit, recipient, service_status
from service.phones.notifier import Notifier
from service.recorder import live, signal_buffer, writer
from service.state import reducer, view
from service.ward import bed, reviews, sight
from tests.simulation.night import SERVICE, Night
from tests.simulation.script import Incident, Script, random_script


@pytest.mark.parametrize("seed", range(4))
def test_a_night_of_mixed_trouble_breaks_no_promise(seed, tmp_path):
    outcome = Night(random_script(seed), tmp_path).play()
    assert outcome.breaches == [] and outcome.seizures and outcome.longest_untold_s < 45
    assert all(outcome.done.values())


def _wrapped(owner, name, wrapper):
    def patch(monkeypatch):
        usual = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: wrapper(usual, *arguments))

    return patch


def _set(owner, name, value):
    return lambda monkeypatch: monkeypatch.setattr(owner, name, value)


def _forgetful(usual, spell, start, end, troubled, limit_s):
    spell.spans = spell.spans * troubled
    usual(spell, start, end, troubled, limit_s)


def _each_run_the_first(usual, own, start, end, glimpse, run_id, limit_s):
    own.first_run = run_id
    usual(own, start, end, glimpse, run_id, limit_s)


def _always_sure(usual, own, *arguments):
    parcels = usual(own, *arguments)
    for word in own.told.words.values():
        word.sure = True
    return parcels


def _no_past(usual, own, *arguments):
    for topic, concern in arguments[1].items():
        own.told.words.setdefault(topic, recipient.LastMessage()).raised = concern.raised
    return usual(own, *arguments)


def _night(*incidents, length_s=700, **options):
    return Script(list(incidents), length_s=length_s, **options)


def _gives_up(usual, own, what, write):
    return usual(own, what, write) or True


def _one_place(usual, take, cursor, *limits):
    written = usual(take, cursor, *limits)
    for other in take.cursors.values():
        other.taken = cursor.taken
    return written


def _forgets_reviews(usual, log):
    return (event for event in usual(log) if event.type != "reviewed")


# One person seizes and is followed by another, whose cap is put on late, before anyone answers.
HANDOVER = _night(
    Incident("seizure", 40, 50),
    Incident("admitted", 100, 4),
    Incident("link down", 100, 90),
    length_s=260,
    answer_after_s=100,
)

BAD_DISK = _night(
    Incident("trends fail", 20, 40),
    Incident("clips fail", 30, 170),
    Incident("seizure", 40, 50),
    Incident("record fails", 70, 40),
    Incident("clock set", 120, 40, by_s=-40),
    length_s=220,
    pace=0.976,
)

# Each rule, a way to take it out, a night that needs it, and what then goes wrong.
RULES = {
    "blindness adds up": (
        _wrapped(debounce.Debouncer, "note", _forgetful),
        _night(Incident("service cut off", 60, 200, on_s=26, period_s=34), length_s=220, step_s=2),
        "not warned",
    ),
    "only the first warm-up is excused": (
        _wrapped(bed_status.BedStatus, "note", _each_run_the_first),
        _night(Incident("service killed", 60, 120, on_s=4, period_s=32), length_s=220),
        "not warned",
    ),
    "a lost service is blind": (
        _set(service_status.ServiceStatus, "lose", lambda *_: None),
        _night(Incident("service cut off", 60, 100), length_s=180),
        "not warned",
    ),
    "sight lapses by itself": (
        lambda patch: [
            patch.setattr(sight, "FRESH_S", 1e9),
            patch.setattr(sight.SightMeter, "lose", lambda _: 0),
        ],
        _night(Incident("link down", 60, 100), length_s=180),
        "not warned",
    ),
    "it takes half of the channels": (
        _set(view, "is_enough", lambda seen, _: seen > 0),
        _night(Incident("hum", 60, 100, channels=3), length_s=180),
        "not warned",
    ),
    "an all-clear waits for sight": (
        _set(service_status, "STEADY_S", 0),
        _night(
            Incident("link down", 60, 40),
            Incident("listener stopped", 100, 8),
            Incident("service killed", 100, 8),
            Incident("link down", 108, 60),
            length_s=200,
        ),
        "called watched while blind",
    ),
    "blindness that is over is still told": (
        _wrapped(recipient.Recipient, "next_news", _no_past),
        _night(
            Incident("server down", 40, 300),
            Incident("link down", 60, 100),
            Incident("seizure", 80, 50),
            length_s=380,
        ),
        "seizure untold",
    ),
    "a message may arrive though it failed": (
        _wrapped(recipient.Recipient, "next_news", _always_sure),
        _night(
            Incident("link down", 60, 20),
            Incident("reply lost", 130, 80),
            Incident("link down", 200, 100),
            length_s=320,
        ),
        "not warned",
    ),
    "the listener's death counts": (
        _set(
            service_status.ServiceStatus,
            "_account_for_absence",
            lambda o, *_: setattr(o, "_away_since", None),
        ),
        _night(
            Incident("listener killed", 48, 200),
            Incident("link down", 60, 100),
            Incident("seizure", 80, 50),
            length_s=340,
        ),
        "seizure untold",
    ),
    "a stop that nobody heard of counts too": (
        _set(Notifier, "_settle_stop", lambda own: own._stopping and own.statuses[SERVICE].stop()),
        _night(
            Incident("server down", 40, 40),
            Incident("listener stopped", 48, 120),
            Incident("link down", 100, 120),
            length_s=220,
        ),
        "not warned",
    ),
    "a listener resumes": (
        _set(Cursor, "resume", lambda *_: None),
        _night(Incident("listener killed", 48, 120), Incident("seizure", 60, 50), length_s=220),
        "alarm held up",
    ),
    "a pause runs out": (
        _wrapped(bed.Bed, "begin_pause", lambda usual, own, _, *rest: usual(own, 240, *rest)),
        _night(Incident("paused", 60, 60), Incident("link down", 64, 200), length_s=240),
        "not warned",
    ),
    "an excuse ends when signal is back": (
        _set(bed.Bed, "_await_signal", lambda _: None),
        _night(
            Incident("away", 40, 400),
            Incident("flat", 44, 40),
            Incident("flat", 160, 200),
            length_s=260,
        ),
        "not warned",
    ),
    "the quota is for seizures": (
        _set(rate_limit.Quota, "allows", lambda *_: True),
        _night(
            *(Incident("service cut off", 60 + 108 * i, 40) for i in range(7)),
            Incident("seizure", 830, 50),
            quota=14,
            length_s=920,
        ),
        "alarm held up",
    ),
    "a refusal is not pressed": (
        _set(rate_limit.Backoff, "allows", lambda *_: True),
        _night(Incident("token revoked", 40, 80), Incident("seizure", 50, 50), length_s=160),
        "blocked for wrong tokens",
    ),
    "a command names its stay": (
        _set(bed.Bed, "require_stay", lambda *_: None),
        HANDOVER,
        "stale command",
    ),
    "a review names the one before": (
        _wrapped(reviews, "publish_review", lambda usual, hub, review, _: usual(hub, review)),
        HANDOVER,
        "stale review",
    ),
    "what follows an alarm is its person's": (
        _set(reducer.State, "person_of", lambda s, e: e.person or s.bed(e.stream).stay.person),
        HANDOVER,
        "event misnamed",
    ),
    "an alarm belongs to a stay": (
        _set(reducer.BedState, "unanswered", property(lambda own: bool(own.alarms))),
        HANDOVER,
        "card",
    ),
    "a moment without EEG is its stay's": (
        _set(reviews, "seconds_of", lambda _: float("inf")),
        HANDOVER,
        "episode misfiled",
    ),
    "each stay has a record of its own": (
        _wrapped(
            live.LiveRecord, "begin", lambda usual, own, *names: own.last or usual(own, *names)
        ),
        HANDOVER,
        "EEG misfiled",
    ),
    "the record follows the machine's clock": (
        _set(timebase.RecordClock, "_steer", lambda *_: None),
        BAD_DISK,
        "record astray",
    ),
    "the record follows a clock that is set": (
        _set(timebase, "_SET_S", 1e9),
        BAD_DISK,
        "record astray",
    ),
    "a sink is tried again": (
        _wrapped(writer.Writer, "attempt", _gives_up),
        BAD_DISK,
        "clip lost",
    ),
    "each sink has its own place": (
        _wrapped(signal_buffer.SignalBuffer, "write", _one_place),
        BAD_DISK,
        "trends lost or doubled",
    ),
    "a restart reads the whole log": (
        _wrapped(EventLog, "events", _forgets_reviews),
        HANDOVER,
        "changed by a restart",
    ),
}


_KEPT = []  # the nights that are known to keep the promise, since some rules share one


@pytest.mark.parametrize("rule", RULES)
def test_the_promise_needs_each_rule(rule, tmp_path, monkeypatch):
    take_out, script, breach = RULES[rule]
    if script not in _KEPT:
        assert Night(script, tmp_path / "with").play().breaches == []
        _KEPT.append(script)
    take_out(monkeypatch)
    assert breach in [what for _, what, *_ in Night(script, tmp_path / "without").play().breaches]


def test_a_link_that_is_down_for_25_s_in_every_62_is_one_urgent_message_and_one_all_clear(tmp_path):
    script = _night(Incident("link down", 60, 400, on_s=25, period_s=62), step_s=2)
    messages = Night(script, tmp_path).play().messages[0]
    assert [(m.kind, m.urgent) for m in messages] == [("unwatched", True), ("watched", False)]


def test_a_cap_that_comes_off_after_one_flapping_electrode_is_a_new_message(tmp_path):
    flapping = Incident("flat", 60, 300, channels=1, on_s=8, period_s=16)
    night = Night(_night(flapping, Incident("flat", 200, 500), length_s=300), tmp_path)
    partial, blind = night.play().messages[0]
    assert not partial.urgent and "3 of 4 channels" in partial.body and "F7" in partial.body
    assert blind.urgent and "All channels" in blind.body
