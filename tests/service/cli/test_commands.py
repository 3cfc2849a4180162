import csv
import json
import os
import re
import subprocess
import sys
import zipfile
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from detector.features.wavelets import DB16_FEATURES
from replay.marks.annotations import Interval
from replay.marks.tables import read_table
from replay.playing.synthetic import synthesize, write_synthetic
from service.cli import app
from tests.released import interface
from tests.support import ROOT
from tests.support.processes import detect, ictal, refusal, succeed
from tests.support.signals import edf


def test_detect_writes_scores_a_table_and_a_plot(synthetic, tmp_path):
    outputs = ("--scores", "s.csv", "--output", "new/o.tsv", "--plot", "p.png")
    given = f"./{os.path.relpath(synthetic, tmp_path)}"
    result = succeed("detect", given, "--json", *outputs, cwd=tmp_path)
    onset, offset = map(json.loads, result.stdout.splitlines())
    assert onset["stream"] == given and "FT10-T8" in result.stderr
    with (tmp_path / "s.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["signal_time_s", "score", *DB16_FEATURES]
    assert [float(row[0]) for row in rows] == list(range(30, 171))
    (mark,) = read_table(tmp_path / "new" / "o.tsv")
    assert (mark.text, mark.onset_s) == ("sz", onset["estimated_onset_s"])
    assert mark.onset_s + mark.duration_s == offset["estimated_offset_s"]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("duration_s", [2, 60])
def test_a_seizure_free_or_very_short_file_gets_a_background_row(duration_s, tmp_path):
    path = write_synthetic(tmp_path / "x.edf", duration_s)
    result = succeed("detect", path, "--output", tmp_path / "o.tsv")
    assert ("shorter than" in result.stderr) == (duration_s < 30)
    assert [(m.text, m.duration_s) for m in read_table(tmp_path / "o.tsv")] == [
        ("bckg", duration_s)
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect missing.edf", "does not exist"),
        ("detect text.txt", "not an EDF"),
        ("inspect .", "is a folder"),
        ("detect short.edf", "shorter than the 30 s window"),
        ("detect good.edf --channel C3-C4", "Channels present: 1: FT10-T8"),
        ("detect good.edf --model text.txt", "not a usable model"),
        ("detect good.edf --output good.edf", "could destroy"),
        ("detect good.edf --scores text.txt/s.csv", "text.txt"),
        ("detect volts.edf", "--unit V"),
        ("serve --edf short.edf", "shorter than"),
        ("serve --edf good.edf --speed 0", "speed"),
        ("serve --edf good.edf --port 0 --db text.txt", "--db"),
        ("serve", "--edf FILE"),
        ("listen ftp://x", "ws://HOST:PORT"),
        ("train nowhere --output m.json", "not a folder"),
    ],
)
def test_a_mistake_gets_one_message(arguments, message, tmp_path):
    write_synthetic(tmp_path / "good.edf", 40)
    write_synthetic(tmp_path / "short.edf", 29)
    edf(tmp_path / "volts.edf", {"FT10-T8": synthesize(40) / 1e6})
    (tmp_path / "text.txt").write_text("hello " * 100)
    assert message in refusal(*arguments.split(), cwd=tmp_path)


def test_the_version_is_printed():
    assert succeed("--version").stdout == f"ictal {version('ictal')}\n"


@pytest.mark.parametrize("command", interface.commands())
def test_help_names_values_and_not_python_types(command):
    result = CliRunner().invoke(app, [command, "--help"])
    assert "Options:" in result.output and not re.search(r"<\w|[{}]", result.output)


def test_one_bad_file_does_not_stop_the_others(synthetic):
    result = ictal("detect", "missing.edf", synthetic)
    assert result.returncode == 1 and "1 seizure found" in result.stdout


def test_edf_work_runs_where_liblsl_is_missing(synthetic, tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library was not found')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert "1 seizure found" in succeed("detect", synthetic, env=environment).stdout
    assert "liblsl" in refusal("streams", env=environment)


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    assert {
        "service/dashboard/main.js",
        "service/dashboard/watcher.js",
        "models/report.html",
        "models/bundled/adaptive.json",
    } <= names
    assert {f"{top}/py.typed" for top in ("detector", "replay", "models", "service")} <= names
    code = "import service.cli, models; assert 'site' in models.__file__; service.cli.main()"
    demo = [sys.executable, "-c", code, "demo", "--speed", "200", "--port", "0"]
    result = subprocess.run(demo, cwd=tmp_path / "site", capture_output=True, text=True, check=True)
    assert "SYNTHETIC" in result.stdout and "SEIZURE ONSET" in result.stdout
    assert "stream ended: the recording is over" in result.stdout
    assert "Dashboard: http://127.0.0.1:" in result.stderr


def test_detect_leads_with_a_table_of_seizures_and_sums_the_faults_up(tmp_path):
    signal = synthesize(900, [Interval(60, 420), Interval(700, 750)])
    for from_s in (200, 520, 600):
        signal[from_s * 256 : (from_s + 20) * 256] = 3
    path = edf(tmp_path / "a.edf", {"FT10-T8": signal})
    title, _, _, long, short, burden, _, _, fault = (
        succeed("detect", path).stdout.strip().split("\n")
    )
    assert title.endswith("a.edf: 2 seizures found") and burden.startswith("Burden: 6 min")
    assert re.match(
        r"6\d s +6 min \d+ s +right +0\.\d\d +FT10-T8 .* 12:01:0\d ",
        long,
    )
    assert long.endswith("PROLONGED (continuous); 2 alarms")
    assert short.startswith("70") and "flat on FT10-T8: 3 time(s) from 20" in fault
    first, second, third = (e for e in detect(path) if e["type"] == "seizure_onset")
    assert [e.get("continues") for e in (first, second, third)] == [None, first["id"], None]
