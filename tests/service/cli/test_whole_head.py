import csv
import json

import pytest

from models import load_model
from replay.marks.annotations import Interval
from replay.marks.szcore import write_szcore
from tests.support.outlets import unique_name
from tests.support.processes import Process, receive, succeed
from tests.support.signals import BANANA, SEIZURE, edf, head_signal

KEYS = ("signal_time_s", "score", "leading_channels")


def test_a_real_seizure_is_found_alike_by_detect_replay_and_lsl(data, serve, tmp_path):
    path = data / "chbmit-head" / "chb01" / "chb01_26_01852.edf"
    outputs = ("--scores", tmp_path / "s.csv", "--plot", tmp_path / "p.png")
    result = succeed("detect", path, "--model", "scalp", "--json", *outputs)
    onset = json.loads(result.stdout.splitlines()[0])
    assert 0 < onset["latency"]["onset_delay_s"] < 20 and len(onset["leading_channels"]) > 1
    assert f"18 channels: {', '.join(BANANA)}" in result.stderr and "would use" not in result.stderr
    with (tmp_path / "s.csv").open() as file:
        (row,) = [
            r for r in csv.DictReader(file) if float(r["signal_time_s"]) == onset["signal_time_s"]
        ]
    assert round(float(row["score"]), 4) == onset["score"] and row["channel"] in BANANA
    name = unique_name()
    with (
        serve("--edf", path, "--speed", 100, "--lsl", name, "--model", "scalp") as service,
        service.socket("?after=0") as ws,
        Process("play", path, "--name", name, "--speed", 100),
    ):
        for _ in range(2):
            live = receive(ws, "seizure_onset")[-1]
            assert [live[key] for key in KEYS] == [onset[key] for key in KEYS]


def test_one_line_points_to_scalp_on_a_full_cap_only(synthetic, serve, tmp_path):
    path = edf(tmp_path / "cap.edf", zip(BANANA, head_signal(duration_s=40).T, strict=True))
    assert succeed("detect", path, path).stderr.count("--model scalp would use all 18 pairs") == 1
    assert "scalp" not in succeed("detect", synthetic).stderr
    with serve("--edf", path, "--model", "adaptive") as service:
        service.event("stream_started")
        assert "--model scalp" in service.stderr


@pytest.mark.slow
def test_scalp_is_trained_evaluated_and_calibrated(tmp_path):
    for index, person in enumerate("abc"):
        signal = head_signal(BANANA[index : index + 3], 130)[:, :6] * (1 + index / 10)
        edf(tmp_path / "set" / person / "x.edf", zip(BANANA, signal.T, strict=False))
        write_szcore(
            tmp_path / "set" / person / "x_events.tsv", [Interval(50, SEIZURE.offset_s)], 130
        )
    quick = (tmp_path / "set", "--method", "scalp", "--trees", 20, "--jobs", 1)
    summary = json.loads(succeed("evaluate", *quick, "--threshold", 0.5, "--json").stdout)[
        "summary"
    ]
    assert (summary["detected"], summary["seizures"], summary["false_alarms"]) == (3, 3, 0)
    assert (
        "cannot show 2.5 false alarms"
        in succeed("train", *quick, "--output", tmp_path / "m").stderr
    )
    own = ("--model", tmp_path / "m", "--output", tmp_path / "own")
    assert "6 channels" in succeed("calibrate", tmp_path / "set" / "a" / "x.edf", *own).stderr
    model = load_model(tmp_path / "own")
    assert model.channel == "all" and model.rule.pooled_channels and model.curve
