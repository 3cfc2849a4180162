"""What ``import ictal`` offers."""

import subprocess
import sys
import zipfile
from dataclasses import replace

import mne
import numpy as np
import pytest

import ictal
from models.files import save_model
from tests.support import ROOT
from tests.support.detectors import LINE_LENGTH
from tests.support.processes import succeed
from tests.support.signals import SEIZURE, seizure_signal


def python(*arguments, cwd):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def raw_of(signal_uv):
    info = mne.create_info(["F8", "T8", "ECG"], 256, ["eeg", "eeg", "ecg"])
    return mne.io.RawArray(np.outer([0.5e-6, -0.5e-6, 9e-6], signal_uv), info, verbose="error")


def test_a_path_a_raw_and_an_array_give_the_same(synthetic):
    signal = 1e6 * mne.io.read_raw(synthetic, verbose="error").get_data()[0]
    pair = {"rate_hz": 256, "labels": ["F8", "T8"]}
    found = [
        ictal.detect(synthetic),
        ictal.detect(raw_of(signal)),
        ictal.detect(signal, rate_hz=256),
        ictal.detect([signal / 2, -signal / 2], **pair),
        ictal.detect(np.column_stack([signal / 2e6, -signal / 2e6]), unit="V", **pair),
    ]
    for own in found:
        assert SEIZURE.covers(own.events[0].signal_time_s) and own.times_s[-1] == 170
        np.testing.assert_allclose(own.scores, found[0].scores, atol=1e-9)


@pytest.mark.parametrize("date", [None, 1_600_000_000])
def test_annotations_line_up_on_a_cropped_raw(date):
    raw = raw_of(seizure_signal()).set_meas_date(date).crop(tmin=10)
    raw.set_annotations(ictal.detect(raw).to_annotations())
    (event,), _ = mne.events_from_annotations(raw, verbose="error")
    assert event[0] / 256 == pytest.approx(SEIZURE.onset_s, abs=2)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: ictal.detect(np.zeros(9000)), "Give rate_hz"),
        (lambda: ictal.detect(np.zeros((3, 9000)), rate_hz=256), "Give labels"),
        (lambda: ictal.detect(np.zeros(9000), rate_hz=256), "No window"),
        (lambda: ictal.detect({"a": 1}), "no EEG"),
        (lambda: ictal.Detector("scalp"), "load_model"),
        (lambda: ictal.load_model(LINE_LENGTH).with_false_alarms_per_day(2), "ictal calibrate"),
        (lambda: ictal.load_model(5), "no model"),
        (lambda: ictal.load_model("mine.py"), "Name the class"),
        (lambda: ictal.Detector(ictal.load_model()).push(raw_of(np.zeros(9))), "ictal.detect"),
        (lambda: save_model(replace(ictal.load_model(), classifier=object()), "x"), "mine.py:Mine"),
    ],
)
def test_a_mistake_has_its_remedy(call, said):
    with pytest.raises(ictal.IctalError, match=said):
        call()


def test_importing_loads_nothing_and_a_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "models.py").write_text("def load_model(): ...")
    program = (
        "import sys, ictal; assert 'numpy' not in sys.modules; ictal.AlarmClient; ictal.load_model"
    )
    for arguments in (("-c", program), ("-m", "ictal", "--version")):
        assert f"{tmp_path / 'models.py'} hides" in python(*arguments, cwd=tmp_path).stderr
    assert all(getattr(ictal, name) for name in ictal.__all__)


@pytest.mark.slow
def test_the_wheel_has_every_package(tmp_path):
    assert (
        python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT).returncode == 0
    )
    names = zipfile.ZipFile(*tmp_path.glob("*.whl")).namelist()
    assert {"ictal/__init__.py", "ictal/py.typed", "models/own/host.py"} <= {*names}
    assert "!ictal" in (ROOT / ".dockerignore").read_text().split()


def test_it_has_the_version_that_the_command_prints():
    assert succeed("--version").stdout.split() == ["ictal", ictal.__version__]
