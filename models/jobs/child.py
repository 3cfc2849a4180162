"""Runs a function in a process of its own, where it can hang or crash and take down nothing else.

multiprocessing would run the user's main script again, and pass Ctrl-C on to the child.
This file is run by its path and imports nothing of Ictal's, so a child has only what it needs.
"""

import contextlib
import importlib.util
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

Send = Callable[[object], None]
Receive = Callable[[], Any]
_END = object()
# glibc would hand each large array back to the system, and fault the next one in again.
_REUSE_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


class ChildEndedError(Exception):
    """The process has gone. The message says how."""


def _read_all(pipe: IO[bytes], take: Send) -> None:
    with contextlib.suppress(Exception):  # a message that is cut off can raise anything
        while True:
            take(pickle.load(pipe))


def _write(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


class Child:
    """Calls `work(receive, send)` in a new process. Only `receive` ever waits.

    `work` may be a Python file that has such a function, and is then loaded outside any package.
    What the child prints goes to standard error. It ends when this process does, unless it
    `outlives` that: then it receives None. With a `niceness` it gives way to this process.
    """

    def __init__(
        self,
        work: Callable[[Receive, Send], object] | Path,
        outlives: bool = False,
        niceness: int = 0,
    ) -> None:
        command, pipe = (sys.executable, "-P", "-u", __file__), subprocess.PIPE
        # Linux shares the cores equally among sessions, whatever the niceness within each.
        apart: dict[str, Any] = {"start_new_session": True} if outlives else {"process_group": 0}
        env = _REUSE_MEMORY | os.environ
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env, **apart)
        if niceness and hasattr(os, "setpriority"):
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, os.nice(0) + niceness)
        self._inbox, self._outbox = queue.SimpleQueue[Any](), queue.SimpleQueue[object]()
        self.send = self._outbox.put
        self.send((work, outlives))
        for carry in (self._carry_out, self._carry_in):
            threading.Thread(target=carry, name="child", daemon=True).start()

    def _carry_out(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while (message := self._outbox.get()) is not _END:
                _write(pipe, message)

    def _carry_in(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            _read_all(pipe, self._inbox.put)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # for its own exit code
        self.close()
        self._process.wait()
        self._inbox.put(_END)

    def receive(self, timeout_s: float | None = None) -> Any:
        """Return its next message, or raise `TimeoutError` or `ChildEndedError`."""
        try:
            message = self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            raise TimeoutError from None
        if message is _END:
            self._inbox.put(_END)
            code = self._process.returncode
            raise ChildEndedError(f"signal {-code}" if code < 0 else f"exit code {code}")
        return message

    def close(self) -> None:
        """Kill it. Any thread may call this."""
        self._outbox.put(_END)
        self._process.kill()


def _main() -> None:
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    (work, outlives), inbox = pickle.load(source), queue.SimpleQueue[Any]()
    if isinstance(work, Path):
        spec = importlib.util.spec_from_file_location("_ictal_work", work)
        assert spec and spec.loader
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        work = module.work

    def listen() -> None:
        _read_all(source, inbox.put)
        if not outlives:
            os._exit(0)
        inbox.put(None)

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        work(inbox.get, lambda message: _write(sink, message))
    os._exit(0)


if __name__ == "__main__":
    _main()
