"""``ictal setup`` and ``ictal doctor``, with BrainFlow's playback board and a real ntfy."""

import itertools
import json
import os
import pty
import re
import select
import shlex
import shutil
import signal
import socket
import subprocess
import threading
import tomllib
from pathlib import Path

import psutil
import pytest

from replay.marks.annotations import Interval
from service.setup import files, finding
from service.setup.headsets import HEADSETS
from tests.support import ROOT
from tests.support.boards import CYTON, cyton_file, playback, synthetic_head
from tests.support.brokers import free_port
from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import ICTAL, Process, ictal, refusal, succeed, until


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    file = tmp_path_factory.mktemp("board") / "night 100%.csv"
    return cyton_file(file, synthetic_head(240, Interval(80, 130)), speed=30)


@pytest.fixture(scope="module")
def loose(tmp_path_factory):
    eeg = synthetic_head(90)
    eeg[:, CYTON.index("C4")] = -187_500
    return cyton_file(tmp_path_factory.mktemp("board") / "loose.csv", eeg, speed=15)


def write_config(folder, file, **settings):
    board = {"board": "playback", "board_option": {"file": str(file), "master_board": "cyton"}}
    text = files.configuration({"port": free_port()} | settings, board | {"model": "scalp"})
    (folder / "ictal.toml").write_text(text)


def doctor(folder):
    """Return each check's worst result."""
    result = ictal("doctor", "--json", cwd=folder)
    report = json.loads(result.stdout)
    assert result.returncode == (not report["ok"]) and "s3cret" not in result.stdout + result.stderr
    assert all(own["remedy"] for own in report["checks"] if not own["ok"])
    return {own["check"]: own for own in sorted(report["checks"], key=lambda own: not own["ok"])}


def failures(checks):
    return {name for name, own in checks.items() if not own["ok"]}


@pytest.mark.slow
def test_two_commands_lead_from_a_headset_to_a_ring_and_the_doctor_disturbs_neither(
    night, ntfy, tmp_path
):
    phone, folder = ntfy(), tmp_path / "my $HOME 100%"
    folder.mkdir()
    flags = (*playback(night), "--ntfy-server", f"http://{phone.host}", "--port", free_port())
    said = succeed("setup", *flags, "--name", 'Zoë "Z"', cwd=folder).stdout
    topic, config = re.search(r"ictal-\w{24}", said)[0], folder / "ictal.toml"
    assert said.count("never be the only watch") == 1 and "▀" in said and "C4: good" in said
    assert "Cyton, scalp found 100 of 131" in said and phone.messages(topic)[0]["priority"] == 5
    assert config.stat().st_mode & 0o077 == 0 and "systemctl --user enable" in said
    written = config.read_bytes()
    assert "--overwrite" in refusal("setup", *flags, cwd=folder) and config.read_bytes() == written
    command = shlex.split(re.search(r"ictal (serve .*)", said)[1])
    with Process(*command) as service:
        try:
            assert until(lambda: phone.messages(topic, "SEIZURE"))[0]["title"].endswith('Zoë "Z"')
            children = psutil.Process(service.popen.pid).children()
            checks = doctor(folder)
            assert "running service" in checks["source"]["detail"] and checks["phone"]["ok"]
            assert all(child.is_running() for child in children)
            assert "Stop it first" in refusal("setup", *flags, "--overwrite", cwd=folder)
        finally:
            assert service.stop(signal.SIGTERM) == 0


def test_systemd_takes_the_unit_and_its_command_runs(tmp_path, absent):
    if not shutil.which("systemd-analyze"):
        absent("systemd-analyze is not installed")
    unit = tmp_path / "ictal.service"
    unit.write_text(files.unit(Path('/my $HOME/100% "so"/ictal.toml')))
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    verify = ("systemd-analyze", "verify", unit)
    result = subprocess.run(verify, env=debug, capture_output=True, text=True, check=True)
    command = shlex.split(re.search(r"Command Line: (.*ictal serve.*)", result.stdout)[1])
    assert command[-1].replace("\\$", "$") == '/my $$HOME/100% "so"/ictal.toml'
    assert "ictal.toml" in subprocess.run(command, capture_output=True, text=True).stderr


def test_poor_contact_names_its_electrode_and_writes_nothing(loose, target, tmp_path):
    flags = (*playback(loose), "--notify", target().url, "--contact-wait", 4)
    assert "No good contact on C4." in refusal("setup", *flags, cwd=tmp_path)
    assert not [*tmp_path.iterdir()]


def test_a_phone_that_takes_no_trial_writes_nothing(night, target, tmp_path):
    flags = (*playback(night), "--notify", target("down").url)
    assert "HTTP 500" in refusal("setup", *flags, cwd=tmp_path) and not [*tmp_path.iterdir()]


@pytest.mark.slow
def test_a_person_is_asked_what_no_flag_has_said(target, tmp_path):
    name, phone, (keys, terminal) = unique_name(), target(), pty.openpty()
    outlet = make_outlet(name, [""] * 8, 250)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    command = (*ICTAL, "setup", "--notify", phone.url, "--no-sound")
    process, shown, done = subprocess.Popen(command, cwd=tmp_path, **streams), [], threading.Event()

    def play():
        for second, rows in enumerate(itertools.cycle(synthetic_head(600).reshape(-1, 250, 8))):
            outlet.push_chunk(rows, 1000.0 + second)
            if done.wait(0.1):
                return

    def await_any(*questions):
        def read():
            while select.select([keys], [], [], 0)[0]:
                shown.append(os.read(keys, 4096).decode(errors="replace"))
            return any(question in "".join(shown) for question in questions)

        until(read)
        text, shown[:] = "".join(shown), []
        return text

    def answer(question, text):
        await_any(question)
        os.write(keys, f"{text}\n".encode())

    threading.Thread(target=play, daemon=True).start()
    try:
        if "Its number" in (text := await_any("Its number", "Its electrodes")):  # others' outlets
            os.write(keys, re.search(rf"(\d+)\. --lsl {name}", text)[1].encode() + b"\n")
            await_any("Its electrodes")
        os.write(keys, b"openbci\n")
        for question, text in (
            *(("press Enter", ""), ("Did it ring", "n"), ("Ring again", ""), ("Did it ring", "y")),
            *(("Hours to watch", "nights"), ("Hours to watch", "20-7"), ("dashboard", "")),
        ):
            answer(question, text)
        assert "Wrote" in await_any("enable-linger") and process.wait(30) == 0
    finally:
        done.set()
        process.kill()
    written = tomllib.loads((tmp_path / "ictal.toml").read_text())
    assert written["stream"] == [
        {"name": "bed", "lsl": name, "model": "scalp", "labels": "openbci"}
    ]
    assert written["watch_hours"] == "20:00-07:00" and len(phone.got) == 2 and "host" not in written


def test_a_dongle_is_found_by_a_name_that_outlasts_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(finding, "SERIAL_PORTS", tmp_path)
    (port := tmp_path / "usb-FTDI_FT231X_USB_UART_DM00-if00-port0").touch()
    (tmp_path / "usb-Arduino_Uno-if00").touch()
    assert finding.dongles() == [
        {"board": board, "board_option": {"serial_port": str(port)}}
        for board in ("cyton", "cyton_daisy")
    ]


def test_the_doctor_passes_a_sound_set_up_and_leaves_no_file(night, target, tmp_path):
    write_config(tmp_path, night, notify=[(phone := target()).url])
    checks = doctor(tmp_path)
    assert {*checks} == {"model", "source", "electrodes", "disk", "clock", "phone", "dashboard"}
    assert not failures(checks) and [path.name for path in tmp_path.iterdir()] == ["ictal.toml"]
    assert "cannot reach it" in checks["dashboard"]["detail"] and not phone.got[0]["urgent"]


def test_the_doctor_names_every_failure_at_once(loose, target, tmp_path):
    (log := tmp_path / "log").mkdir()
    os.utime(log, (4e9, 4e9))
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        write_config(tmp_path, loose, notify=[target("down").url], db="log", port=taken)
        checks = doctor(tmp_path)
    assert failures(checks) == {"electrodes", "disk", "clock", "phone", "dashboard"}
    assert "C4" in checks["electrodes"]["detail"] and "C3" not in checks["electrodes"]["detail"]


def test_the_doctor_finds_what_is_missing(tmp_path):
    assert failures(doctor(tmp_path)) == {"configuration"}
    (tmp_path / "ictal.toml").write_text(
        'port = 0\ndashboard = "localhost:8765"\n'
        '[[stream]]\nlsl = "a"\nmodel = "gone.ictal"\n[[stream]]\nboard = "cython"\n'
    )
    assert failures(doctor(tmp_path)) == {"model", "source", "phone", "dashboard"}


def test_the_manual_has_the_figures_that_setup_shows_and_its_first_page_is_short():
    table = (ROOT / "docs/headsets.md").read_text()
    for own in HEADSETS:
        row = re.search(rf"^\| {own.name} \|.*", table, re.M | re.I)[0]
        for found, delay_s in (own.children, own.adults):
            assert re.search(rf"\| {found} \(\d+–\d+%\), {delay_s:g} s \|", row)
        assert f"| {own.false_alarms} |" in row
    assert len((ROOT / "docs/first-night.md").read_text().split()) < 400
