import sys

import pytest

from detector import IctalError
from service.client import programs
from service.client.programs import Program, split_command
from tests.support.processes import until


@pytest.mark.parametrize(
    ("text", "windows", "words"),
    [
        (
            r'"C:\Program Files\ring.exe" --to "Dr O" C:\x',
            True,
            [r"C:\Program Files\ring.exe", "--to", "Dr O", r"C:\x"],
        ),
        (r"C:\O'Neil\ring.exe #1", True, [r"C:\O'Neil\ring.exe", "#1"]),
        (r"'/my apps/ring' a\ b", False, ["/my apps/ring", "a b"]),
    ],
)
def test_a_command_is_split_as_its_system_does(text, windows, words):
    assert split_command(text, windows) == words


def started(tmp_path, events, body):
    script = tmp_path / "program.py"
    note = "print(json.loads(input())['id'], file=open(sys.argv[1], 'a'), flush=True)"
    script.write_text(f"import json, sys, time\n{note}\n{body}")
    program, log = (
        Program(f'"{sys.executable}" -S "{script}" "{tmp_path / "log"}"'),
        tmp_path / "log",
    )
    log.touch()
    for index, event in enumerate(events):
        program.hand({"id": index, "stream": "a", **event})
    return lambda: list(map(int, log.read_text().split()))


def test_an_alarm_overtakes_a_queue_but_not_the_end_of_its_beds_last_one(tmp_path, monkeypatch):
    # The two start a moment apart, so the order in which they get to write is chance.
    order, start = [], Program._start
    monkeypatch.setattr(Program, "_start", lambda p, e: order.append(e["id"]) or start(p, e))
    faults = [{"type": "fault", "stream": f"bed-{i}"} for i in range(30)]
    events = [*faults, {"type": "seizure_offset", "alarm_id": 1}, {"type": "seizure_onset"}]
    ids = started(tmp_path, events, "time.sleep(3)")
    until(lambda: {30, 31} <= set(ids()))
    assert len(ids()) < 10 and order.index(30) < order.index(31)


def test_a_quick_program_gets_events_in_order(tmp_path):
    ids = started(tmp_path, [{"type": "fault"}] * 8, "")
    assert until(lambda: len(ids()) == 8 and ids()) == list(range(8))


def test_a_program_gets_the_event_and_no_secret_in_its_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTAL_NOTIFY", "s3cret")
    monkeypatch.setenv("WARD", "3")
    body = "import os; os.rename(sys.argv[1], sys.argv[1] + '-' + '-'.join({}))"
    seen = "os.environ.get(n, 'no') for n in ('ICTAL_NOTIFY', 'WARD', 'ICTAL_EVENT_TYPE')"
    check = "import os; assert json.loads(os.environ['ICTAL_EVENT'])['stream'] == 'a'\n"
    started(tmp_path, [{"type": "fault"}], check + body.format(seen))
    assert until(lambda: list(tmp_path.glob("log-*")))[0].name == "log-no-3-fault"


@pytest.mark.parametrize(
    ("body", "said"),
    [("sys.exit(3)", "failed on fault, with status 3"), ("time.sleep(60)", "killed on fault")],
)
def test_a_program_that_fails_or_hangs_is_reported_and_frees_its_place(
    body, said, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(programs, "_KILLED_AFTER_S", 1.5)
    monkeypatch.setattr(programs, "_MOST_AT_ONCE", 1)
    ids = started(tmp_path, [{"type": "fault"}] * 2, body)
    until(lambda: caplog.text.count(said) == 2)
    assert ids() == [0, 1]


@pytest.mark.parametrize("text", ["", "no-such-program", "'unclosed"])
def test_what_cannot_be_run_is_refused(text):
    with pytest.raises(IctalError, match="no program"):
        Program(text)
