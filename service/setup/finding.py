"""Finds the amplifiers that can be seen without being told: LSL streams and USB dongles."""

import contextlib
import time
from pathlib import Path
from typing import Any

from detector.errors import IctalError
from service.sources.discovery import visible

SERIAL_PORTS = Path("/dev/serial/by-id")  # whose names outlast a restart, as ttyUSB0 may not
_DONGLES = {"FT231X": ("cyton", "cyton_daisy"), "Bluegiga": ("ganglion", "muse_2_bled")}
_LISTEN_S = 1.5


def dongles() -> list[dict[str, Any]]:
    """Return a stream's settings for each board that a plugged-in dongle may serve."""
    return [
        {"board": board, "board_option": {"serial_port": str(port)}}
        for port in sorted(SERIAL_PORTS.glob("*"))
        for maker, boards in _DONGLES.items()
        for board in boards
        if maker in port.name
    ]


def amplifiers() -> list[dict[str, Any]]:
    """Return those, and one for each LSL stream of signal."""
    names: list[str] = []
    with contextlib.suppress(IctalError):  # liblsl may be missing, and a board does not need it
        visible()
        time.sleep(_LISTEN_S)
        names = sorted({o.name for o in visible() if o.is_signal and o.info.nominal_srate() >= 60})
    return [*({"lsl": name} for name in names), *dongles()]
