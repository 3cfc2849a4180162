"""The commands that get one person's watch going: setup and doctor."""

import json
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option, confirm, prompt

from service.cli import options

if TYPE_CHECKING:
    from service.setup.contact import Contact
    from service.ward.monitor import Stream

Config = Annotated[Path, Option(metavar="FILE", help="The configuration.")]
_WARNING = (
    "Ictal is research software, not a medical device. It misses seizures and raises false "
    "alarms, so it must never be the only watch on anyone."
)


@dataclass(frozen=True)
class _Questions:
    """Asks what no flag has answered. With nobody to ask, the usual answer holds."""

    asking: bool

    def yes(self, given: bool | None, question: str, usual: bool) -> bool:
        if given is not None:
            return given
        return confirm(question, usual) if self.asking else usual

    def text(self, given: str | None, question: str) -> str | None:
        if given is None and self.asking:
            given = prompt(question, "", show_default=False)
        return (given or "").strip() or None


def _say(text: object) -> None:
    from replay.text import printable

    print(printable(str(text)), flush=True)


def _choose_source(ask: _Questions) -> dict[str, Any]:
    from detector.errors import IctalError
    from service.setup.finding import amplifiers

    _say("Looking for amplifiers…")
    found = amplifiers()
    flags = [f"--lsl {own['lsl']}" if "lsl" in own else f"--board {own['board']}" for own in found]
    if len(found) == 1:
        return found[0]
    for number, flag in enumerate(flags if ask.asking else (), 1):
        _say(f"  {number}. {flag}")
    answer = ask.text(
        None,
        f"{'Its number, or a' if found else 'None is seen. A'} board such as muse_2 or unicorn",
    )
    if not answer:
        choices = " or ".join(flags) or "--board NAME or --lsl NAME"
        raise IctalError(
            f"{len(found)} amplifiers were found. Switch yours on, and give {choices}."
        )
    return (
        found[int(answer) - 1]
        if answer in map(str, range(1, len(found) + 1))
        else {"board": answer}
    )


def _show_contact(stream: "Stream", seconds: float) -> "Contact":
    from service.setup.contact import Contact, follow_contact

    _say("Put the headset on. Each electrode needs 10 s of clean signal. Ctrl-C stops.")
    contact, shown = Contact(), str(Contact())
    for contact in follow_contact(stream.source, seconds):
        if str(contact) != shown:
            _say(f"  {(shown := str(contact))}")
        if contact.is_good:
            break
    return contact


def _check_headset(
    ask: _Questions, stream: dict[str, Any], seconds: float, poor: bool | None
) -> None:
    """Wait for good contact. Labels that are lacking are asked for, and go into `stream`."""
    from detector.errors import IctalError
    from service.setup.headsets import worth_of
    from service.ward.config import build_streams, validate

    while True:
        try:
            (own,) = build_streams(validate({"stream": [stream]}, "setup"))
            own.source.prepare(own.model)
            contact = _show_contact(own, seconds)
            break
        except IctalError as error:
            if "--labels" not in str(error) or not ask.asking:
                raise
            _say(error)
            if not (labels := ask.text(None, "Its electrodes in order, or its cap's name")):
                raise
            stream["labels"] = labels
    if contact.trouble:
        raise IctalError(f"{contact.trouble} Nothing was written.")
    if contact.poor and not ask.yes(poor, "Go on with these electrodes as they are?", False):
        raise IctalError(
            f"No good contact on {', '.join(contact.poor)}. Wet or press them and try again, or "
            "give --poor-contact. Nothing was written."
        )
    _say(worth_of(contact.pairs))


def _new_topic(server: str) -> str:
    """Show a new private topic as the ntfy app takes it, and return its address."""
    import secrets
    from urllib.parse import urlsplit

    import segno

    from detector.errors import IctalError
    from service.phones.http_errors import is_web_address

    if not is_web_address(server := server if "://" in server else f"https://{server}"):
        raise IctalError("--ntfy-server is no web address. Write it as https://HOST.")
    parts, topic = urlsplit(server), f"ictal-{secrets.token_hex(12)}"
    secure, host = parts.scheme == "https", parts.netloc.rpartition("@")[2]
    _say(f"Install the ntfy app and scan this, or subscribe to {topic} on {host}. Keep it secret.")
    segno.make(f"ntfy://{host}/{topic}{'' if secure else '?secure=false'}").terminal(compact=True)
    _say("In the app, turn on instant delivery, 'keep alerting', and overriding Do Not Disturb.")
    return f"ntfy{'s' * secure}://{parts.netloc}/{topic}?mode=private"


def _ring(ask: _Questions, addresses: list[str]) -> None:
    from detector.errors import IctalError
    from service.cli.listener import send_trials
    from service.cli.phone_options import PhoneOptions

    ask.text(None, "Lock the phone as it will be at night, and press Enter to ring it")
    while True:
        send_trials(PhoneOptions(addresses), ["seizure"], "")
        if ask.yes(None, "Did it ring loudly?", True):
            return
        if not ask.yes(None, "Check its settings. Ring again?", True):
            raise IctalError("The phone did not ring. See docs/phones.md. Nothing was written.")


def setup(
    board: options.Board = None,
    board_option: options.BoardOption = None,
    lsl: Annotated[str | None, Option(metavar="NAME", help="Read this LSL stream.")] = None,
    labels: options.CapLabels = None,
    unit: options.Unit = None,
    name: Annotated[str, Option(metavar="NAME", help="The bed's name in messages.")] = "bed",
    contact_wait: Annotated[
        float, Option(metavar="SECONDS", min=1, help="How long to wait for good contact.")
    ] = 300,
    poor_contact: Annotated[
        bool | None, Option("--poor-contact/--no-poor-contact", help="Go on if it does not come.")
    ] = None,
    ntfy_server: Annotated[
        str, Option(metavar="URL", help="Where to make the phone's topic.")
    ] = "https://ntfy.sh",
    notify: Annotated[
        list[str] | None, Option(metavar="URL", help="Use this address in its place. Repeatable.")
    ] = None,
    ring: Annotated[bool, Option(help="Ring the phone as a trial.")] = True,
    watch_hours: options.WatchHours = None,
    sound: Annotated[
        bool | None, Option("--sound/--no-sound", help="Sound alarms on this machine too.")
    ] = None,
    share: Annotated[
        bool | None, Option("--share/--no-share", help="Let the phone open the dashboard.")
    ] = None,
    port: Annotated[int | None, Option(metavar="N", help="[default: 8765]")] = None,
    config: Config = Path("ictal.toml"),
    overwrite: Annotated[
        bool | None, Option("--overwrite/--no-overwrite", help="Replace files that are there.")
    ] = None,
    yes: Annotated[
        bool, Option("--yes", "-y", help="Ask nothing; take the usual answers.")
    ] = False,
) -> None:
    """Set up one headset and one phone, and write the configuration."""
    import os
    import secrets
    import shlex

    from detector.errors import IctalError
    from replay.atomic import write_text
    from service.client.sound import missing_player, play
    from service.events.reader import is_in_use
    from service.setup import files
    from service.setup.finding import dongles
    from service.values import WatchHours, checked
    from service.ward.config import validate

    ask, config = _Questions(sys.stdin.isatty() and not yes), config.absolute()
    unit_file, hours = (
        config.with_name("ictal.service"),
        checked(WatchHours, watch_hours, "--watch-hours"),
    )
    if board and lsl:
        raise IctalError("Give --board or --lsl, not both.")
    if is_in_use(config.with_name("ictal.db")):
        raise IctalError(f"A service runs in {config.parent}, and has the headset. Stop it first.")
    there = " and ".join(str(path) for path in (config, unit_file) if os.path.lexists(path))
    if there and not ask.yes(overwrite, f"Replace {there}?", False):
        raise IctalError(f"{there} would be replaced. Give --overwrite, or a --config elsewhere.")
    _say(_WARNING)
    stream: dict[str, Any] = (
        {"board": board} if board else {"lsl": lsl} if lsl else _choose_source(ask)
    )
    if len(plugged := [own for own in dongles() if own["board"] == stream.get("board")]) == 1:
        stream |= plugged[0]
    given = {"board_option": board_option, "labels": labels, "unit": unit}
    stream = {"name": name, **stream, **{k: v for k, v in given.items() if v}, "model": "scalp"}
    if chosen := validate({"stream": [stream], "port": port or 0}, "setup").stream[0].board_option:
        stream["board_option"] = {
            k: str(Path(v).absolute()) if k.startswith("file") else v for k, v in chosen.items()
        }
    _check_headset(ask, stream, contact_wait, poor_contact)
    settings: dict[str, Any] = {"notify": notify or [_new_topic(ntfy_server)]}
    if ring:
        _ring(ask, settings["notify"])
    while not hours and (
        text := ask.text(None, "Hours to watch, as 20:00-07:00; Enter for always")
    ):
        try:
            hours = checked(WatchHours, text, "Hours")
        except IctalError as error:
            _say(error)
    if ask.yes(sound, "Sound alarms on this machine too?", ask.asking and not missing_player()):
        settings["sound"] = True
        _say(play("seizure") or "That is this machine's alarm. Check its volume.")
    if ask.yes(share, "Let the phone open the dashboard, unencrypted, on this network?", False):
        settings |= {"host": "0.0.0.0", "token": secrets.token_urlsafe(18)}
        _say(f"The dashboard will ask for the token, which is in {config.name}.")
    settings |= {key: value for key, value in (("port", port), ("watch_hours", hours)) if value}
    write_text(config, files.configuration(settings, stream), durable=True, private=True)
    write_text(unit_file, files.unit(config), durable=True)
    _say(f"Wrote {config} and {unit_file}. Start the watch with:")
    _say(f"  ictal serve --config {shlex.quote(str(config))}")
    _say("Or, to have it start with the machine and after any crash:")
    _say(f"  systemctl --user enable --now {shlex.quote(str(unit_file))} && loginctl enable-linger")


def doctor(
    config: Config = Path("ictal.toml"),
    token: options.Token = None,
    notify: Annotated[
        list[str] | None,
        Option(metavar="URL", envvar="ICTAL_NOTIFY", help="In place of the configuration's."),
    ] = None,
    ring: Annotated[bool, Option("--ring", help="Make the trial as loud as an alarm.")] = False,
    as_json: options.Json = False,
) -> None:
    """Check a configuration from the electrodes to the phone."""
    from detector.errors import IctalError
    from service.setup.doctor import examine, failed
    from service.ward.config import read_config

    try:
        given = {key: value for key, value in (("token", token), ("notify", notify)) if value}
        results = examine(read_config(config).model_copy(update=given), ring)
    except (IctalError, OSError) as error:
        results = iter([failed("configuration", error, "Correct it, or run 'ictal setup'.")])
    findings = []
    for finding in results:
        findings.append(asdict(finding) | {"ok": finding.status != "failed"})
        if not as_json:
            _say(finding)
    healthy = all(finding["ok"] for finding in findings)
    if as_json:
        print(json.dumps({"version": 1, "ok": healthy, "checks": findings}))
    raise Exit(int(not healthy))
