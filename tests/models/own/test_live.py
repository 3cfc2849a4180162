"""A user's own detector on a ward: its failures are faults of its own beds."""

import os
from dataclasses import replace

import numpy as np
import psutil
import pylsl
import pytest

from detector import Detector
from models import load_model
from models.own import live
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from service.clock import REAL
from tests.support.detectors import LINE_LENGTH, MISDEEDS, write_detector
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import detect, until
from tests.support.signals import seizure_signal

SECONDS = seizure_signal().reshape(-1, 256)


@pytest.mark.parametrize("misdeed", ["raises", "crashes", "nan", "hangs", "slow"])
def test_a_failure_is_one_fault_that_lasts_until_it_scores_again(misdeed, tmp_path):
    spelling, flag = write_detector(tmp_path / "mine.py", misdeed)
    flag.with_suffix("").write_text(flag.with_suffix("").read_text().replace("1.6", "0.32"))
    model, events = load_model(spelling), []
    own = live.LiveCode(model.own, lambda: 5 * REAL.steady(), lambda: True)  # five times as fast
    detector = Detector(replace(model, own=own))

    quiet, seizing = (
        iter(synthesize(900, s, i).reshape(-1, 256)) for i, s in enumerate(([], [Interval(0, 900)]))
    )

    def hears(kind, seconds):
        events.extend(detector.push(next(seconds)))
        return events and events[-1].type == kind

    until(lambda: hears("seizure_onset", seizing))
    flag.touch()
    until(lambda: hears("seizure_offset", seizing))
    fault, offset = events[-2:]
    assert fault.reason == offset.reason == "model_failed" and MISDEEDS[misdeed][1] in fault.detail
    ends = REAL.steady() + 1.5
    until(lambda: hears("", quiet) or REAL.steady() > ends)
    assert events[-1] is offset
    flag.unlink()
    until(lambda: hears("fault_cleared", quiet))
    until(lambda: hears("seizure_onset", seizing))


def test_its_process_sees_the_right_window_after_a_blind_spell_and_after_a_restart(tmp_path):
    spelling, flag = write_detector(tmp_path / "mine.py")
    model, seconds = load_model(spelling), synthesize(900).reshape(-1, 256)
    seconds[20:30] = np.nan
    own = live.LiveCode(model.own, lambda: 5 * REAL.steady(), lambda: True)
    detector, coming, scored = Detector(replace(model, own=own)), iter(seconds), {}

    def scores():
        known = len(scored)
        for step in detector.steps(next(coming)):
            timed = zip(step.frames.end_s.astype(int), step.pooled_score, strict=True)
            scored.update((end_s, score) for end_s, score in timed if np.isfinite(score))
        return len(scored) > known

    assert [scores() for _ in range(80)][-1]
    flag.touch()
    assert not scores()
    flag.unlink()
    until(scores)
    assert scores() and scores()
    for end_s, score in scored.items():
        step_uv = np.abs(np.diff(seconds[end_s - 4 : end_s].ravel())).mean()
        assert score == pytest.approx(step_uv / (step_uv + 10), rel=1e-9)


def test_a_hung_model_blinds_its_own_bed_and_no_route_can_load_code(serve, synthetic, tmp_path):
    spelling, flag = write_detector(tmp_path / "mine.py", "hangs")
    write_detector(tmp_path / "unlisted.py")
    (tmp_path / "models").mkdir()
    write_detector(tmp_path / "models" / "unlisted.py")
    flag.touch()
    beds = [
        ("hung", "mine.py:Mine"),
        ("own", LINE_LENGTH),
        *((f"b{i}", "rusboost") for i in range(8)),
    ]
    table = "[[stream]]\nname = '{}'\nmodel = '{}'\nedf = '{file}'\nspeed = 50\n"
    (tmp_path / "ward.toml").write_text("".join(table.format(*bed, file=synthetic) for bed in beds))
    with serve("--config", tmp_path / "ward.toml") as service:
        until(lambda: len(service.events("seizure_onset")) == 9)
        assert not service.events("fault", reason="model_failed")  # it still has time to answer
        expected = detect(synthetic, "--model", LINE_LENGTH)[0]
        onset = service.event("seizure_onset", stream="own")
        for key in ("signal_time_s", "estimated_onset_s", "score", "channel", "model"):
            assert onset[key] == expected[key]
        assert not service.stream(0)["view"]["watched"]
        for name in (f"{tmp_path}/unlisted.py:Mine", "unlisted.py:Mine", "os:getcwd", spelling):
            answer = service.http.post("/v1/streams/b0/admit", json={"person": "A", "model": name})
            assert answer.status_code == 422
        listed = {"person": "A", "model": "line_length.py:LineLength"}
        service.http.post("/v1/streams/b0/admit", json=listed).raise_for_status()
        children = psutil.Process(service.popen.pid).children()
        assert any(
            own.nice() > os.nice(0) and os.getsid(own.pid) == os.getsid(service.popen.pid)
            for own in children
        )
        service.stop()
    assert children
    until(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))


def test_scores_go_out_over_lsl_with_nan_where_there_is_none(serve):
    outlet, scores = make_outlet(name := unique_name()), unique_name()
    with serve("--lsl", name, "--name", "a", "--model", LINE_LENGTH, "--lsl-scores", scores):
        inlet = pylsl.StreamInlet(*pylsl.resolve_byprop("name", scores, timeout=20))
        info = inlet.info(20)
        assert (info.nominal_srate(), info.get_channel_labels()) == (1, ["a"])
        assert np.isnan(inlet.pull_sample(20)[0])
        push(outlet, SECONDS[:20].ravel().astype("float32"))
        got = []
        until(lambda: got.extend(inlet.pull_chunk()[0]) or np.isfinite(got).sum() == 17)
    steps = Detector(load_model(LINE_LENGTH)).steps(SECONDS[:20].ravel())
    np.testing.assert_allclose(
        np.ravel(got)[np.isfinite(got).ravel()], steps[0].pooled_score[3:], 1e-5
    )
