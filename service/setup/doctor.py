"""Checks a configuration from the electrodes to the phone. It writes nothing of a service's."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from detector.channels.montage import choose_montage
from detector.errors import IctalError
from detector.model import Model
from detector.pipeline import Detector
from service.addresses import is_loopback, opens_elsewhere, own_url, phone_url
from service.client.alarm_client import Follower
from service.client.sound import play
from service.clock import REAL
from service.events.reader import is_in_use
from service.phones.addresses import Address
from service.phones.http_errors import HTTP_ERRORS, failure_of, http_client
from service.phones.notices import trial
from service.phones.runner import attempt
from service.protocol.timestamps import local, own_zone
from service.setup.contact import UNSURE, Contact, follow_contact
from service.state.faults import OUTAGES
from service.users import Users
from service.ward.config import Settings, StreamSettings, build_streams
from service.ward.monitor import Stream

_LEAST_MB, _CLOCK_SLACK_S, _CONTACT_S, _ASK_S = 200, 120, 30, 5
_EARLIEST_S = 1_735_689_600  # 2025, before which Ictal did not exist


@dataclass(frozen=True)
class Finding:
    """The result of one check. Only `failed` fails the command."""

    check: str
    status: Literal["ok", "note", "failed"]
    detail: str
    remedy: str = ""

    def __str__(self) -> str:
        label = "FAILED" if self.status == "failed" else self.status
        return f"{label:7}{self.check}: {self.detail} {self.remedy}".rstrip()


def failed(check: str, error: object, remedy: str) -> Finding:
    return Finding(check, "failed", str(error), remedy)


def _try_model(model: Model, names: Sequence[str]) -> None:
    """Have it score noise on these channels."""
    noise = np.random.default_rng(0).normal(0, 20, (256 * (model.window_s + 3), len(names)))
    Detector(model, montage=choose_montage(names, 256, names)).push(noise)


def _of_running(name: str, beds: list[dict[str, Any]]) -> Iterator[Finding]:
    """Ask the service, since a board serves only one reader."""
    if not (bed := next((own for own in beds if own["name"] == name), None)):
        yield failed("source", f"The running service has no bed {name!r}.", "Run 'ictal reload'.")
        return
    details, view = " ".join(fault["detail"] for fault in bed["faults"]), bed["view"]
    if bed["state"] in ("waiting", "ended") or {f["reason"] for f in bed["faults"]} & {*OUTAGES}:
        yield failed("source", f"{name}: {details or bed['state']}", view["remedy"] or "Start it.")
        return
    yield Finding("source", "ok", f"{name}: the running service reads it.")
    seen = f"{name}: {bed['channels_seen']} of {bed['channels_expected']} channels are scored."
    if details:
        yield failed("electrodes", f"{seen} {details}", view["remedy"] or "See the dashboard.")
    elif bed["sight"] == "full":
        yield Finding("electrodes", "ok", seen)
    else:
        yield Finding("electrodes", "note", seen, "It is warming up. Ask again in a minute.")


def _of_idle(stream: Stream) -> Iterator[Finding]:
    contact, name = Contact(), stream.name
    for contact in follow_contact(stream.source, _CONTACT_S):
        if contact.states and UNSURE not in contact.states.values():
            break
    if contact.trouble:
        yield failed("source", f"{name}: {contact.trouble}", "Switch it on, and try again.")
        return
    yield Finding("source", "ok", f"{name}: it sends {len(contact.pairs)} channel(s) to score.")
    if contact.poor:
        poor = ", ".join(f"{electrode} ({state})" for electrode, state in contact.poor.items())
        yield failed(
            "electrodes", f"{name}: {poor}.", "Wet or press them, and check the reference."
        )
    else:
        yield Finding("electrodes", "ok", f"{name}: all {len(contact.states)} carry EEG.")
    try:
        _try_model(stream.model, contact.pairs)
    except IctalError as error:
        yield failed("model", f"{name}: {error}", "See 'ictal detect' for its traceback.")


def _bed(settings: Settings, entry: StreamSettings, beds: list[Any] | None) -> Iterator[Finding]:
    """`beds` are the running service's: empty if none runs, and None if it does not answer."""
    check, remedy = "model", "Correct the stream's model."
    try:
        (stream,) = build_streams(settings.model_copy(update={"stream": [entry]}))
        yield Finding("model", "ok", f"{stream.name}: {stream.model.name} loads.")
        check, remedy = "source", "Correct the stream's settings."
        stream.source.prepare(stream.model)
        if beds:
            yield from _of_running(stream.name, beds)
        elif beds is not None:
            yield from _of_idle(stream)
    except (IctalError, OSError) as error:
        yield failed(check, f"{entry.title}: {error}", remedy)


def _disk(settings: Settings) -> Finding:
    folder = next(path for path in settings.db.absolute().parents if path.exists())
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"\0")
            file.flush()
        if settings.db.is_dir() or (settings.db.exists() and not os.access(settings.db, os.W_OK)):
            raise PermissionError(f"{settings.db.name} is not a file of yours")
    except OSError as error:
        return failed(
            "disk", f"{folder} cannot be written ({error}).", "Correct db, or its permissions."
        )
    free_mb = shutil.disk_usage(folder).free / 1e6
    free = f"{free_mb:,.0f} MB are free in {folder}."
    if free_mb < _LEAST_MB:
        return failed("disk", free, "Make room, or give db another place.")
    if free_mb < settings.record_mb * bool(settings.record_hours):
        return Finding("disk", "note", free, "The record may be deleted early. Lower record_mb.")
    return Finding("disk", "ok", free)


def _clock(settings: Settings) -> Finding:
    now = REAL.wall()
    detail = f"It is {local(now)}, in {own_zone(now)}."
    written_s = settings.db.stat().st_mtime if settings.db.exists() else 0
    if now + _CLOCK_SLACK_S < max(_EARLIEST_S, written_s):
        return failed("clock", f"{detail} That is in the past of its own files.", "Set the clock.")
    ask = ("timedatectl", "show", "--property=NTPSynchronized", "--value")
    try:
        answer = subprocess.run(ask, capture_output=True, text=True, timeout=_ASK_S).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        answer = ""
    if answer == "no":
        return Finding(
            "clock", "note", f"{detail} No time server sets it.", "Run: timedatectl set-ntp true"
        )
    return Finding("clock", "ok", detail)


def _phones(settings: Settings, loud: bool) -> Iterator[Finding]:
    kind = "seizure" if loud else "watched"
    if not (settings.notify or settings.sound):
        yield failed("phone", "Nobody would be told of a seizure.", "Give notify or sound.")
    for key in ("notify", "escalate"):
        for number, url in enumerate(getattr(settings, key), 1):
            try:
                address = Address(url, key, number)
            except IctalError as error:
                yield failed("phone", error, "Correct it.")
                continue
            if failure := attempt(address, trial(kind, "", False, REAL.wall())):
                yield failed(
                    "phone", f"{address.name}: {failure.cause}.", "Check it, and the network."
                )
            else:
                yield Finding(
                    "phone", "ok", f"{address.name} took a trial. See that it has arrived."
                )
    if settings.sound:
        problem = play("seizure" if loud else "unwatched")
        yield (
            failed("sound", problem, "Or take sound out.")
            if problem
            else Finding("sound", "ok", "A tone was played.")
        )


def _dashboard(settings: Settings, running: bool) -> Finding:
    host, port, secure = settings.host, settings.port, bool(settings.tls_cert)
    if not (is_loopback(host) or settings.token or Users(settings.db).path.exists()):
        return failed("dashboard", f"Serving on {host!r} needs a token.", "Give token.")
    if not running:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            return failed(
                "dashboard",
                f"{host}:{port} cannot be served ({error}).",
                "Give another host or port.",
            )
    if not (url := settings.dashboard or phone_url(host, port, secure)):
        if is_loopback(host):
            remedy = 'For one, give host = "0.0.0.0" and a token.'
            return Finding(
                "dashboard", "note", "A phone cannot reach it, so messages have no link.", remedy
            )
        return failed(
            "dashboard", "This machine is on no network.", "Connect it, or give dashboard."
        )
    if not opens_elsewhere(url):
        return failed(
            "dashboard", f"No phone can open {url}.", "Give this machine's address on the network."
        )
    if running:
        try:
            with http_client(_ASK_S, verify=False) as client:
                client.get(f"{url}healthz").raise_for_status()
        except HTTP_ERRORS as error:
            return failed(
                "dashboard",
                f"{url}: {failure_of(error).cause}.",
                "Check dashboard, host and any proxy.",
            )
    return Finding(
        "dashboard",
        "ok",
        f"Messages link to {url}. Try it on the phone: a firewall is not seen from here.",
    )


def examine(settings: Settings, loud: bool = False) -> Iterator[Finding]:
    """Yield each result as it comes. A `loud` trial rings as an alarm does."""
    beds: list[Any] | None = []
    if running := is_in_use(settings.db):
        client = Follower(
            own_url(settings.host, settings.port, bool(settings.tls_cert)), token=settings.token
        )
        try:
            if settings.tls_cert:
                client.pin(settings.tls_cert)
            beds = client.get("streams")
        except (IctalError, OSError) as error:
            beds = None
            yield failed("service", f"It runs, but does not answer. {error}", "Or start it again.")
    for entry in settings.stream:
        yield from _bed(settings, entry, beds)
    yield _disk(settings)
    yield _clock(settings)
    yield from _phones(settings, loud)
    yield _dashboard(settings, running)
