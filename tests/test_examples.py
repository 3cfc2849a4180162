"""The README's programs run as they are pasted."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT
from tests.support.signals import edf, seizure_signal

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


@pytest.mark.parametrize("index", [0, 1], ids=["numpy", "mne"])
def test_an_example_finds_the_seizure(index, tmp_path):
    signal = seizure_signal()
    edf(tmp_path / "night.edf", {"EEG F8": signal / 2, "EEG T4": -signal / 2, "ECG": signal * 9})
    output = subprocess.check_output(
        [sys.executable, "-c", EXAMPLES[index]], cwd=tmp_path, text=True
    )
    assert "seizure_onset" in output and "seizure_offset" in output and "fault" not in output
