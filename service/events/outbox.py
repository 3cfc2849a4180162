"""Holds each event until the disk has it, or until it can wait no longer.

One thread writes, and may hang for good. Another watches the clock. Neither holds the lock while
it waits, so nothing that the disk does can reach whoever publishes or reads.
"""

import math
import sqlite3
import threading
from collections import deque
from collections.abc import Callable

from detector.errors import IctalError
from service.clock import REAL
from service.events.entries import Entry
from service.events.log import EventLog
from service.events.watermark import LEAP
from service.protocol.events import ALARMS
from service.threads import Supervisor

_ALARM_WAIT_S, _OTHER_WAIT_S = 0.3, 2.0
_RETRY_S, _VERIFY_EVERY_S = 0.5, 2.0


class Outbox:
    """Calls `release` with each entry in order, and whether it is stored.

    `report` gets the cause when the log begins to fail, and None when it is well again. Both are
    called with `lock` held, which `put` needs too.
    """

    def __init__(
        self,
        log: EventLog,
        lock: "threading.RLock",
        threads: Supervisor,
        release: Callable[[Entry, bool], None],
        report: Callable[[str | None], None],
    ) -> None:
        self.unstored: deque[Entry] = deque(maxlen=LEAP)
        self._log, self._release, self._report = log, release, report
        self._changed = threading.Condition(lock)
        self._unsent: deque[tuple[Entry, float]] = deque()
        self._failing = self._closing = False
        self._writer = threads.start("log writer", self._write)
        threads.start("outbox", self._watch)

    def put(self, entry: Entry) -> None:
        wait_s = _ALARM_WAIT_S if entry.type in ALARMS else _OTHER_WAIT_S
        self.unstored.append(entry)
        if self._failing:
            self._release(entry, False)
        else:
            self._unsent.append((entry, REAL.steady() + wait_s))
            self._changed.notify_all()

    def wait_for(self, entry_id: int) -> None:
        """Return once an entry has been released."""
        with self._changed:
            self._changed.wait_for(lambda: not self._unsent or self._unsent[0][0].id > entry_id)

    def _fail(self, cause: str) -> None:
        was_failing, self._failing = self._failing, True
        while self._unsent:
            self._release(self._unsent.popleft()[0], False)
        if not was_failing:
            self._report(cause)
        self._changed.notify_all()

    def _watch(self) -> None:
        with self._changed:
            while self._unsent or not self._closing:
                left_s = min((due for _, due in self._unsent), default=math.inf) - REAL.steady()
                if left_s <= 0:
                    self._fail("the disk does not answer in time")
                else:
                    self._changed.wait(None if left_s == math.inf else left_s)

    def _write(self) -> None:
        while True:
            with self._changed:
                if self._failing:
                    self._changed.wait_for(lambda: self._closing, _RETRY_S)
                else:
                    self._changed.wait_for(lambda: self.unstored or self._closing, _VERIFY_EVERY_S)
                batch, last = list(self.unstored), self._closing
            try:
                if batch or (self._failing and not last):
                    self._store(batch)
                elif not last:
                    self._log.rest()
            except (sqlite3.Error, OSError, IctalError, UnicodeError) as error:
                with self._changed:
                    self._fail(str(error))
            if last:
                return self._log.close(whole=not self.unstored)

    def _store(self, batch: list[Entry]) -> None:
        began = REAL.steady()
        self._log.append(batch)
        stored_id, prompt = batch[-1].id if batch else 0, REAL.steady() - began < _ALARM_WAIT_S
        with self._changed:
            while self.unstored and self.unstored[0].id <= stored_id:
                self.unstored.popleft()
            while self._unsent and self._unsent[0][0].id <= stored_id:
                self._release(self._unsent.popleft()[0], True)
            if self._failing and prompt:  # a slow disk would fail again on the news of its recovery
                self._failing = False
                self._report(None)
            self._changed.notify_all()

    def close(self, timeout_s: float) -> None:
        """Store what is left and close the log, unless the disk takes longer than that."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._writer.join(timeout_s)
