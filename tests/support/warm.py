"""Starts `ictal` by forking a process that has already imported it.

The tests start hundreds of commands, and each would spend one to three seconds on those imports.
Every command is still a process of its own, with its own signals. The tests that set one of
`_AT_THE_START` still run the installed command from nothing.
"""

import contextlib
import gc
import multiprocessing
import os
import signal
import subprocess
import sys

# These take effect only when a program is loaded.
_AT_THE_START = ("LD_PRELOAD", "PYTHONPATH", "TZ")
_context = None


def enable():
    """The benchmarks do not call this: they measure whole processes."""
    global _context
    if sys.platform == "linux":
        _context = multiprocessing.get_context("forkserver")
        _context.set_forkserver_preload(["tests.support.preload", __name__])


def suits(env=None, cwd=None, **others):
    changed = any((env or os.environ).get(name) != os.environ.get(name) for name in _AT_THE_START)
    return bool(_context) and not changed and not others


def _run(arguments, outputs, env, cwd):
    gc.freeze()  # a collection would copy every page that the modules are on
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["ictal", *arguments]
    from service.cli import main

    try:
        main()
    finally:
        if loky := sys.modules["joblib.externals.loky.reusable_executor"]._executor:
            loky.shutdown()  # a forked process ends without the hook that does this


class Forked:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, outputs, env=None, cwd=None):
        state = (dict(env or os.environ), cwd or os.getcwd())  # noqa: PTH109
        self._process = _context.Process(target=_run, args=(arguments, outputs, *state))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout_s):
        self._process.join(timeout_s)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("ictal", timeout_s)
        return self.poll()

    def send_signal(self, number):
        # The fork server reaps a process a moment before it reports that.
        with contextlib.suppress(ProcessLookupError):
            if self.poll() is None:
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)
