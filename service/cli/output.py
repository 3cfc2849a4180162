"""Keeps a paused terminal or a full pipe from ever stopping a command that carries alarms.

Standard output and error become pipes that are always read. That covers liblsl's own messages and
the programs that ``listen --exec`` starts, as well as Python's.
"""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator

_KEPT_BYTES = 32_000_000
_DRAIN_S = 1.0


class _Relay:
    """Takes over one descriptor. Past its limit it drops the oldest lines, and says so."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._real = os.fdopen(os.dup(descriptor), "wb", buffering=0)
        reading, writing = os.pipe()
        os.dup2(writing, descriptor)
        os.close(writing)
        self._lines: deque[bytes] = deque()
        self._size = self._dropped = 0
        self._open, self._changed = True, threading.Condition()
        threading.Thread(target=self._read, args=(reading,), daemon=True).start()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def _read(self, descriptor: int) -> None:
        while data := os.read(descriptor, 65_536):
            with self._changed:
                self._lines += data.splitlines(keepends=True)
                self._size += len(data)
                while self._size > _KEPT_BYTES:
                    self._size -= len(self._lines.popleft())
                    self._dropped += 1
                self._changed.notify()
        with self._changed:
            self._open = False
            self._changed.notify()

    def _write(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines or not self._open)
                if not self._lines:
                    return
                data, dropped, self._dropped = self._lines.popleft(), self._dropped, 0
                self._size -= len(data)
            if dropped:
                os.write(
                    2,
                    f"warning: {dropped} line(s) of output were not read, and are lost\n".encode(),
                )
            with contextlib.suppress(OSError):  # whoever read it has gone; the alarms go on
                while data:
                    data = data[self._real.write(data) or 0 :]

    def close(self) -> None:
        os.dup2(self._real.fileno(), self._descriptor)
        self._writer.join(_DRAIN_S)


@contextlib.contextmanager
def never_blocking() -> Iterator[None]:
    """Within this, `sys.stdout.isatty` is false: ask before."""
    with contextlib.ExitStack() as stack:
        for stream, redirect in (
            (sys.stdout, contextlib.redirect_stdout),
            (sys.stderr, contextlib.redirect_stderr),
        ):
            if stream is None:  # as under pythonw
                continue
            stream.flush()
            stack.callback(_Relay(stream.fileno()).close)
            # A Windows console's own stream cannot write to a pipe.
            text = os.fdopen(
                stream.fileno(), "w", 1, stream.encoding, "backslashreplace", closefd=False
            )
            stack.enter_context(redirect(stack.enter_context(text)))
        yield
