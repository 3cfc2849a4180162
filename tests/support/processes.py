"""Runs ictal as a user does: in its own process, on a real socket."""

import contextlib
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support import warm

ICTAL = [str(Path(sys.executable).with_name("ictal"))]


def ictal(*arguments, **options):
    with Process(*arguments, **options) as process:
        code = process.popen.wait(120)
        return subprocess.CompletedProcess(arguments, code, process.stdout, process.stderr)


def succeed(*arguments, **options):
    result = ictal(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result


def refusal(*arguments, **options):
    """Return the one message of a command that must fail."""
    result = ictal(*arguments, **options)
    errors = [line for line in result.stderr.splitlines() if line.startswith("error: ")]
    assert result.returncode == 1 and len(errors) == 1, result.stderr
    assert "Traceback" not in result.stderr
    return errors[0]


def detect(*arguments):
    return [
        json.loads(line) for line in succeed("detect", "--json", *arguments).stdout.splitlines()
    ]


def until(condition, timeout_s=40):
    """Wait for a true value. The limit only ends a hang; it measures nothing."""
    deadline, wait_s = time.monotonic() + timeout_s, 0.02
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(wait_s := min(1.2 * wait_s, 0.15))  # looking takes a core from what is awaited
    return value


class Process:
    """A command in the background, with its output in files."""

    def __init__(self, *arguments, command=ICTAL, **options):
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = (Path(self._folder.name, name) for name in ("out", "err"))
        with self._out.open("w") as out, self._err.open("w") as err:
            words = [*map(str, arguments)]
            if command is ICTAL and warm.suits(**options):
                self.popen = warm.Forked(words, (self._out, self._err), **options)
            else:
                self.popen = subprocess.Popen(
                    [*command, *words], stdin=subprocess.DEVNULL, stdout=out, stderr=err, **options
                )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def stop(self, how=signal.SIGKILL):
        self.popen.send_signal(how)
        return self.popen.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()


class Service(Process):
    def __init__(
        self,
        db,
        *arguments,
        port=0,
        token=None,
        verify=False,  # plain HTTP, which spares loading the system's certificates
        command="serve",
        patience_s=40,
        **options,
    ):
        secret = ["--token", token] if token else []
        super().__init__(command, "--db", db, "--port", port, *secret, *arguments, **options)
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

        def address():
            assert self.popen.poll() is None, self.stderr
            return re.search(r"Dashboard: (https?://\S+:(\d+))/", self.stderr)

        found = until(address, patience_s)
        self.url, self.port = found[1], int(found[2])
        self.http = httpx.Client(base_url=self.url, headers=self.headers, timeout=30, verify=verify)
        self.http.get("/healthz")

    def __exit__(self, *_):
        self.http.close()
        super().__exit__()

    def socket(self, query="", **options):
        options.setdefault("additional_headers", self.headers)
        url = f"ws{self.url.removeprefix('http')}/v1/events{query}"
        return connect(url, close_timeout=0.1, max_size=None, proxy=None, **options)

    def events(self, kind=None, **fields):
        wanted = fields | ({"type": kind} if kind else {})
        events = self.http.get("/v1/events", params={"limit": 10_000}).json()
        return [e for e in events if all(e.get(key) == value for key, value in wanted.items())]

    def event(self, kind, **fields):
        return until(lambda: self.events(kind, **fields))[0]

    def stream(self, index=0):
        return self.http.get("/v1/streams").json()[index]


def receive(socket, kind):
    """Return every message up to the first of this type."""
    messages, deadline = [], time.monotonic() + 40
    while not messages or messages[-1]["type"] != kind:
        messages.append(json.loads(socket.recv(deadline - time.monotonic())))
    return messages


def drain(socket):
    """Return the stored events that a socket gives until it closes."""
    events = []
    with contextlib.suppress(ConnectionClosed):
        while True:
            events.append(json.loads(socket.recv(30)))
    return [event for event in events if "id" in event]
