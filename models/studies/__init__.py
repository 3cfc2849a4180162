"""The published methods that Ictal rests on, each run beside its paper's figures."""

import importlib

from detector.errors import IctalError, choices
from models.studies.findings import Finding, Request

NAMES = ("bonn", "tqwt", "wavelet-search", "linear-onset", "dual-tree", "spikes")


def run_study(name: str, request: Request) -> Finding:
    """Run the study of that name."""
    if name not in NAMES:
        raise IctalError(f"There is no study {name!r}. {choices(name, NAMES)}")
    if not request.folder.is_dir():
        raise IctalError(f"{request.folder} is not a folder. Name the folder of a data set.")
    finding: Finding = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").run(request)
    return finding
