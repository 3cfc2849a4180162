"""Output that nobody reads stops nothing."""

import contextlib
import os
import socket
import subprocess
import sys

import pytest
from websockets.sync.client import connect

from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import ICTAL, receive, until
from tests.support.trials import busy_ward


@pytest.fixture
def blocked():
    """Start a command whose output goes to a pipe that is already full."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, b"x")
    os.set_blocking(writing, True)
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            popen = subprocess.Popen([*ICTAL, *map(str, arguments)], stdout=writing, stderr=writing)
            stack.enter_context(popen)
            stack.callback(popen.kill)
            return popen

        yield start
    os.close(reading)
    os.close(writing)


def test_the_service_alarms_and_stops_with_its_output_blocked(blocked, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    popen = blocked(
        "serve",
        "--config",
        busy_ward(tmp_path, 1, 200),
        "--port",
        port,
        "--db",
        tmp_path / "log.db",
    )

    def connected():
        with contextlib.suppress(OSError):
            return socket.create_connection(("127.0.0.1", port))

    with connect(
        f"ws://127.0.0.1:{port}/v1/events", sock=until(connected), close_timeout=0.1
    ) as ws:
        assert receive(ws, "seizure_onset")
    popen.terminate()
    assert popen.wait(30) == 0


def test_a_program_that_prints_is_run_with_the_listeners_output_blocked(
    blocked, synthetic, serve, tmp_path
):
    code = "import sys; print('x' * 200000); open(sys.argv[1], 'a').write(input())"
    program = f'"{sys.executable}" -c "{code}" {tmp_path}/got'
    with serve("--edf", synthetic, "--speed", 500) as service:
        blocked("listen", service.url, "--after", 0, "--exec", program)
        until(
            lambda: (
                (tmp_path / "got").exists() and "seizure_onset" in (tmp_path / "got").read_text()
            )
        )


def test_a_mended_mistake_does_not_count_towards_ending_the_service(serve):
    names = [unique_name() for _ in range(2)]
    wrong = make_outlet(names[0], ["Fp1"])
    with serve("--lsl", names[0], "--lsl", names[1]) as service:
        service.event("fault", reason="unusable_source")
        del wrong
        outlets = [make_outlet(names[0])]
        service.event("stream_started")
        outlets.append(make_outlet(names[1], ["Fp1"]))
        service.event("fault", reason="unusable_source", stream=names[1])
        with service.socket() as ws:
            assert receive(ws, "heartbeat") and service.popen.poll() is None
