"""Runs the tests of the dashboard's store and views, which need Node and no browser."""

import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("*.test.js")), ids=lambda f: f.name
)
def test_it_passes(file, absent):
    if not shutil.which("node"):
        absent("Node is not on the PATH")
    done = subprocess.run(["node", "--test", file], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
