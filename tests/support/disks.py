"""A disk that hangs or fails on demand, under a real process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

MODES = {
    "well": "",
    "hung": "w",
    "sync hangs": "s",
    "reads hang": "r",
    "sync fails": "e",
    "full": "f",
}


def can_fake_disks():
    return sys.platform == "linux" and shutil.which("gcc")


class Disk:
    """Start a process with `env`, and then `set` how the files of its event log behave."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        library, self._switch = folder / "disk.so", folder / "disk-mode"
        source = Path(__file__).with_name("disk.c")
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        self.env = os.environ | {"LD_PRELOAD": str(library), "ICTAL_TEST_DISK": str(self._switch)}

    def set(self, mode):
        (new := self._switch.with_suffix(".new")).write_text(MODES[mode])
        new.replace(self._switch)
