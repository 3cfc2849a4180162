"""``ictal serve --notify``: one command, and two processes that each tell of the other's end."""

import contextlib
import os
import signal
import subprocess
import wave

import httpx
import psutil
import pytest

from replay.playing.synthetic import write_synthetic
from tests.support.brokers import free_port
from tests.support.certificates import self_signed
from tests.support.processes import refusal, succeed, until


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    file = write_synthetic(tmp_path_factory.mktemp("eeg") / "bed.edf", 3000)
    return "--edf", file, "--speed", 30, "--fault-after", 1


@pytest.fixture
def listener_of(stack):
    """Find a service's listener, and see that it does not outlive the test."""

    def kill(process):
        with contextlib.suppress(psutil.Error):
            process.kill()

    def find(service, but=None):
        parent = psutil.Process(service.popen.pid)
        (found,) = until(lambda: [c for c in parent.children() if c != but and "-P" in c.cmdline()])
        stack.callback(kill, found)
        return found

    return find


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == "zombie"
    return True


def is_heard(service):
    return "ictal_clients 1" in service.http.get("/metrics").text


@pytest.mark.slow
def test_a_seizure_rings_with_no_link_that_a_phone_cannot_open_and_no_secret_in_ps(
    synthetic, serve, ntfy, listener_of
):
    phone = ntfy()
    options = ("--edf", synthetic, "--speed", 60, f"--notify=ntfy://{phone.host}/s3cret")
    with serve(*options, token="s3cret-token", umask=0o22) as service:
        listener = listener_of(service)
        (ring,) = until(lambda: phone.messages("s3cret", "SEIZURE"))
        listed = subprocess.check_output(
            ["ps", "-ww", "-p", f"{service.popen.pid},{listener.pid}", "-o", "args"], text=True
        )
        assert "ictal serve" in listed and "s3cret" not in listed + service.stderr
        assert ring["priority"] == 5 and not {"click", "actions"} & {*ring}
        assert "127.0.0.1" not in ring["message"]
        succeed("acknowledge", "--url", service.url, "--token", "s3cret-token")
        until(lambda: phone.messages("s3cret", "Answered"))
        assert service.stop(signal.SIGTERM) == 0
        assert phone.messages("s3cret")[-1]["title"].startswith("Stopped") and has_ended(listener)


def test_its_link_and_button_work_under_tls_with_named_users(
    synthetic, serve, target, listener_of, tmp_path
):
    phone, port, (certificate, key) = target(), free_port(), self_signed(tmp_path)
    token = succeed("users", "add", "Ada", "--role", "viewer", "--db", tmp_path / "log.db").stdout
    options = ("--tls-cert", certificate, "--tls-key", key, "--dashboard", "https://ward.test")
    with serve(
        "--edf", synthetic, "--speed", 100, "--notify", phone.url, *options, port=port
    ) as service:
        listener_of(service)
        ring = until(lambda: phone.titled("SEIZURE"))[0]
        assert ring["link"] == "https://ward.test/?bed=bed"
        button = ring["acknowledge"].replace("https://ward.test", service.url)
        answer = httpx.post(button, headers={"Host": "ward.test"}, verify=False)
        service.http.headers["Authorization"] = f"Bearer {token.split()[-1]}"
        assert answer.is_success and service.event("acknowledged")["by"] == "phone"


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGSTOP, marks=pytest.mark.slow)]
)
def test_the_phone_hears_of_a_dead_service_and_one_listener_goes_on_when_it_is_back(
    how, quiet, serve, target, listener_of
):
    phone, port = target(), free_port()
    with serve(*quiet, "--notify", phone.url, port=port) as service:
        first = listener_of(service)
        until(lambda: is_heard(service) and service.stream()["sight"] == "full")
        service.popen.send_signal(how)
        assert until(lambda: phone.titled("UNWATCHED"))[0]["urgent"]
        service.stop()
        with serve(*quiet, "--notify", phone.url, port=port) as again:
            listener_of(again)
            until(lambda: has_ended(first) and is_heard(again))
            again.http.post("/v1/marks", json={"stream": "bed", "alarm": True}).raise_for_status()
            until(lambda: phone.titled("SEIZURE"))
            again.stop(signal.SIGTERM)
    assert len(phone.titled("SEIZURE")) == len(phone.titled("UNWATCHED")) == 1


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGSTOP, marks=pytest.mark.slow)]
)
def test_the_service_tells_of_a_dead_listener_whose_successor_sends_what_it_missed(
    how, quiet, serve, target, listener_of
):
    phone = target()
    with serve(*quiet, "--notify", phone.url) as service:
        first = listener_of(service)
        until(lambda: is_heard(service))
        first.send_signal(how)
        service.http.post("/v1/marks", json={"stream": "bed", "alarm": True}).raise_for_status()
        assert "no phone hears" in service.event("fault", reason="listener_gone")["detail"]
        listener_of(service, but=first)
        service.event("fault_cleared", reason="listener_gone")
        until(lambda: phone.titled("SEIZURE"))
        assert has_ended(first) and "listener_gone" in service.stdout + service.stderr


def test_a_phone_that_cannot_be_reached_is_a_fault_of_the_service(
    synthetic, serve, target, listener_of
):
    phone = target("down")
    with serve("--edf", synthetic, "--speed", 100, "--notify", phone.url) as service:
        listener_of(service)
        detail = service.event("fault", reason="notify_failed")["detail"]
        assert "HTTP 500" in detail and "s3cret" not in detail
        phone.mode = "up"
        service.event("fault_cleared", reason="notify_failed")
        service.stop(signal.SIGTERM)
    assert phone.got[0]["title"] == "SEIZURE: bed" and len(phone.titled("Fault")) <= 2


@pytest.mark.slow
def test_a_listener_that_shares_its_environment_is_not_doubled(
    quiet, serve, listen, target, listener_of
):
    phone = target()
    with serve(*quiet, env=os.environ | {"ICTAL_NOTIFY": phone.url}) as service:
        own = listener_of(service)
        with listen(service, ICTAL_NOTIFY=phone.url):
            until(lambda: has_ended(own))
            service.http.post("/v1/marks", json={"stream": "bed", "alarm": True})
            until(lambda: phone.titled("SEIZURE"))
            assert [body["title"] for body in phone.got] == ["SEIZURE: bed"]
        listener_of(service, but=own)


def test_a_replay_that_is_done_has_told_the_phone_before_it_exits(synthetic, target, tmp_path):
    phone = target()
    replay = ("--edf", synthetic, "--speed", 1000, "--port", 0, "--exit-when-done")
    succeed("serve", *replay, "--notify", phone.url, cwd=tmp_path)
    assert phone.titled("SEIZURE")
    assert "s3cret" not in refusal("serve", *replay, "--notify", "nosuch://s3cret", cwd=tmp_path)


def test_the_speaker_sounds_until_it_is_answered_and_says_when_it_cannot(
    quiet, serve, listener_of, tmp_path
):
    played, player = tmp_path / "played", tmp_path / "aplay"
    player.write_text(f'#!/bin/sh\n/bin/cp "$1" {tmp_path}/last.wav && echo "$1" >> {played}\n')
    player.chmod(0o755)
    played.touch()
    with serve(*quiet, "--sound", env=os.environ | {"PATH": str(tmp_path)}) as service:
        listener_of(service)
        until(lambda: is_heard(service))
        assert not played.read_text()
        service.http.post("/v1/marks", json={"stream": "bed", "alarm": True})
        until(lambda: played.read_text().count("seizure.wav") > 1)
        player.write_text("#!/bin/sh\nexit 1\n")
        service.event("fault", reason="sound_failed")
        with wave.open(str(tmp_path / "last.wav")) as sound:
            assert sound.getnframes() > sound.getframerate() and any(sound.readframes(5000))
        player.write_text(f'#!/bin/sh\necho "$1" >> {played}\n')
        service.event("fault_cleared", reason="sound_failed")
        succeed("acknowledge", "bed", "--url", service.url)
        service.stop()
        until(lambda: played.read_text().endswith("unwatched.wav\n"))
