"""Real processes, outlets and files for the tests and the benchmarks."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Set before anything imports pylsl, whose discovery would otherwise multicast.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"
os.environ.pop("ICTAL_TOKEN", None)
# Hundreds of processes are started, and each would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
