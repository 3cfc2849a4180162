import subprocess
import sys

# joblib replaces a worker that is 300 MB larger than after its first task, a second or more later.
HOARDING = """
import os, sys, time
from models.jobs.workers import Workers

def hoard(number):
    if hasattr(sys, "hoard"):
        sys.hoard = b"x" * 320_000_000
        time.sleep(1.1)
    else:
        sys.hoard = b""
    return number, os.getpid()

numbers, pids = zip(*Workers(2).map("Hoarding", hoard, [(n,) for n in range(5)]))
print(numbers, len(set(pids)) > 2)
"""


def test_a_worker_that_is_replaced_for_its_size_loses_nothing_and_worries_nobody():
    done = subprocess.run([sys.executable, "-c", HOARDING], capture_output=True, text=True)
    assert done.stdout.strip() == "(0, 1, 2, 3, 4) True"
    assert "leak" not in done.stderr
