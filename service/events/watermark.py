"""Keeps an id from ever being given twice, though events can be sent that the disk never gets.

The last id sent is noted in a page of memory that outlives the process and not the machine's
uptime. After a kill it gives that id exactly. After a power cut it is gone, and then the ids leap
past any that can have been waiting for the disk.
"""

import contextlib
import hashlib
import mmap
import os
import struct
import tempfile
from pathlib import Path

from service.clock import REAL
from service.events.log import EventLog

LEAP = 100_000
_FORM = struct.Struct("<qd")  # the id, and when the machine started
_SAME_START_S = 20.0


class Watermark:
    """Remembers the last id that was sent, in memory that outlives the process.

    `floor` is the highest id that may have been sent before this start.
    """

    def __init__(self, log: EventLog, stored_id: int) -> None:
        self._started = REAL.offset()
        self._page = _page_of(log)
        noted, started = _FORM.unpack(self._page[:])
        exact = abs(started - self._started) < _SAME_START_S
        self.floor: int = max(noted, stored_id)
        if log.was_cut_off and not exact:
            self.floor = (self.floor // LEAP + 2) * LEAP
        self.note(self.floor)

    def note(self, sent_id: int) -> None:
        self._page[:] = _FORM.pack(sent_id, self._started)


def page_path(log: EventLog) -> Path:
    name = hashlib.sha256(log.log_id.encode() + os.fsencode(log.path.resolve())).hexdigest()[:32]
    folder = Path("/dev/shm") if Path("/dev/shm").is_dir() else Path(tempfile.gettempdir())
    return folder / f"ictal-{name}"


def _page_of(log: EventLog) -> mmap.mmap | bytearray:
    with contextlib.suppress(OSError, ValueError):
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
        with os.fdopen(os.open(page_path(log), flags, 0o600), "r+b", buffering=0) as file:
            if len(file.read(_FORM.size)) < _FORM.size:
                file.write(bytes(_FORM.size))
            return mmap.mmap(file.fileno(), _FORM.size)
    return bytearray(_FORM.size)  # then every start after a kill leaps
