"""Builds the Dockerfile with buildah, and runs what is in it. `make image-test` names this file.

It needs root, buildah and debootstrap, and neither an engine nor a registry: the base image is a
stand-in, of Debian's own Python 3.11.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tomllib

import pytest
from websockets.sync.client import connect

from tests.support import ROOT
from tests.support.brokers import find_program, free_port
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import receive, until
from tests.support.signals import BANANA, SEIZURE, edf, head_signal, seizure_signal

pytestmark = pytest.mark.timeout(1800)
WORK = ROOT / ".venv" / "image"
STORE = ["--root", WORK / "store", "--runroot", WORK / "run", "--storage-driver", "vfs"]
BASE = "docker.io/library/python:3.11-slim-bookworm"
PATH = "/opt/python/bin:/usr/sbin:/usr/bin:/sbin:/bin"
HEALTH_PORT = 8765


def call(*words):
    return subprocess.run([*map(str, words)], check=True, stdout=subprocess.PIPE, text=True).stdout


def buildah(*words):
    return call("buildah", *STORE, *words).strip()


def inside(container, *options):
    words = ["buildah", *STORE, "run", "--isolation", "chroot", *options, container, "--"]
    return [*map(str, words)]


@pytest.fixture(scope="module")
def wheels():
    debootstrap, root = find_program("debootstrap"), WORK / "bookworm"
    assert os.geteuid() == 0 and debootstrap and find_program("buildah"), __doc__
    if not (root / "opt" / "python").exists():
        call(debootstrap, "--variant=minbase", "--include=python3-venv", "bookworm", root)
        call(find_program("chroot"), root, "/usr/bin/python3", "-m", "venv", "/opt/python")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    wanted += project["project"]["optional-dependencies"]["formats"]
    options = ["--quiet", "--only-binary=:all:", "--python-version=3.11", "--dest", WORK / "wheels"]
    call(sys.executable, "-m", "pip", "download", *options, *wanted)
    container = buildah("from", "scratch")
    buildah("copy", container, root, "/")
    settings = (f"PATH={PATH}", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels")
    buildah("config", *(f"--env={setting}" for setting in settings), container)
    buildah("commit", "--rm", "--format=docker", container, BASE)
    yield WORK / "wheels"
    buildah("rm", "--all")
    buildah("rmi", "--all", "--force")


def built(target, wheels):
    """Return a container of the target, and its image's settings."""
    options = ["--isolation=chroot", "--pull-never", "--format=docker", "--layers"]
    buildah(
        "bud", *options, f"--volume={wheels}:/wheels:ro", f"--target={target}", "-t", target, ROOT
    )
    settings = json.loads(buildah("inspect", "--type=image", target))["Docker"]["config"]
    container = buildah("from", "--pull-never", target)
    # buildah would lay an image's own volumes over the folders that are given for them.
    buildah("config", *(f"--volume={path}-" for path in settings["Volumes"]), container)
    return container, settings


def test_the_service_alarms_over_lsl_and_is_healthy(wheels, tmp_path):
    container, settings = built("service", wheels)
    outlet, port = make_outlet(name := unique_name()), free_port()
    (tmp_path / "ward.toml").write_text(f"port = {port}\n[[stream]]\nlsl = '{name}'\n")
    (tmp_path / "lsl.cfg").write_text((ROOT / "tests/support/lsl_loopback.cfg").read_text())
    os.chown(tmp_path, 10001, 10001)
    options = (f"--volume={tmp_path}:/data", "--env=LSLAPICFG=/data/lsl.cfg", "--env=ICTAL_TOKEN=t")
    # Its own command, but on loopback and a free port.
    command = [word.replace("0.0.0.0", "127.0.0.1") for word in settings["Cmd"]]
    check = [w.replace(str(HEALTH_PORT), str(port)) for w in settings["Healthcheck"]["Test"][1:]]

    def is_healthy():
        return subprocess.run([*inside(container), *check], capture_output=True).returncode == 0

    assert not is_healthy()
    words = [*inside(container, *options), *settings["Entrypoint"], *command]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, start_new_session=True) as service:
        try:
            until(is_healthy, 120)
            url, token = f"ws://127.0.0.1:{port}/v1/events", {"Authorization": "Bearer t"}
            with connect(url, additional_headers=token, proxy=None) as client:
                push(outlet, seizure_signal().astype("float32"))
                assert SEIZURE.covers(receive(client, "seizure_onset")[-1]["signal_time_s"])
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(service.pid, signal.SIGTERM)
    assert (tmp_path / "ictal.db").stat().st_uid == 10001


def test_the_szcore_target_writes_its_table(wheels, tmp_path):
    container, settings = built("szcore", wheels)
    edf(tmp_path / "in" / "x.edf", zip(BANANA, head_signal().T, strict=True))
    (tmp_path / "out").mkdir()
    volumes = (f"--volume={tmp_path}/in:/data", f"--volume={tmp_path}/out:/output")
    call(*inside(container, *volumes, "--env=INPUT=x.edf", "--env=OUTPUT=x.tsv"), *settings["Cmd"])
    onset_s, _, kind, *_ = (tmp_path / "out" / "x.tsv").read_text().splitlines()[1].split("\t")
    assert kind == "sz" and abs(float(onset_s) - SEIZURE.onset_s) < 10
