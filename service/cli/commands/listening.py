"""The reference alarm client."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from service.cli import options


def _seconds(help: str, least: float = 0) -> object:
    return Option(metavar="SECONDS", min=least, max=86_400, help=help)


@dataclass(frozen=True)
class Phones:
    """The options of notification."""

    notify: Annotated[
        list[str] | None,
        Option(
            metavar="URL",
            envvar="ICTAL_NOTIFY",
            help="Send alarms to this Apprise address. Repeatable.",
        ),
    ] = None
    fault_after: Annotated[
        float, _seconds("Warn when a bed has been blind so long in all, within 5 minutes.")
    ] = 30.0
    quiet_faults: Annotated[
        bool, Option("--quiet-faults", help="Send that warning quietly, and never escalate it.")
    ] = False
    repeat_after: Annotated[
        float, _seconds("Repeat an unanswered alarm, then at growing intervals; 0 for never.")
    ] = 30.0
    escalate: Annotated[
        list[str] | None,
        Option(
            metavar="URL",
            envvar="ICTAL_ESCALATE",
            help="Send unanswered alarms and beds that stay blind here. Repeatable.",
        ),
    ] = None
    escalate_after: Annotated[float, _seconds("The time allowed for an answer.")] = 120.0
    heartbeat: Annotated[
        str | None,
        Option(
            metavar="URL",
            envvar="ICTAL_HEARTBEAT",
            help="Call this outside watcher for as long as alarms would get through.",
        ),
    ] = None
    heartbeat_every: Annotated[float, _seconds("The time between those calls.", 0.1)] = 20.0
    dashboard: Annotated[
        list[str] | None,
        Option(
            metavar="URL",
            help="The address that messages give; one for each service.  [default: the service's]",
        ),
    ] = None
    name_people: Annotated[
        bool, Option("--name-people", help="Say in messages who is in the bed.")
    ] = False
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where to resume from.  [default: in ~/.local/state/ictal]"),
    ] = None
    test: Annotated[
        bool,
        Option(
            "--test",
            help="Send a trial to each address, and end. Follow it with seizure (the default), "
            "unwatched, electrodes, watched, answered or all.",
        ),
    ] = False


def listen(
    urls: Annotated[
        list[str] | None,
        Argument(metavar="URL...", help="The services.  [default: ws://127.0.0.1:8765]"),
    ] = None,
    after: Annotated[
        int | None, Option(metavar="ID", min=0, help="Start after this id; 0 for all.")
    ] = None,
    stream: Annotated[str | None, Option(metavar="NAME", help="Only this stream.")] = None,
    as_json: options.Json = False,
    program: Annotated[
        str | None,
        Option(
            "--exec",
            metavar="PROGRAM",
            help="Run this for each event, with its JSON on standard input.",
        ),
    ] = None,
    token: Annotated[
        list[str] | None,
        Option(
            metavar="SECRET",
            envvar="ICTAL_TOKEN",
            help="The services' token, or one for each in their order.",
        ),
    ] = None,
    timeout: Annotated[
        float, Option(metavar="SECONDS", min=2, max=3600, help="Silent seconds before a fault.")
    ] = 5.0,
    ca_file: Annotated[str | None, Option(metavar="FILE", help="Trust this certificate.")] = None,
    *,
    phones: Phones,
) -> None:
    """Print services' events, pass alarms on, and say when a bed is not watched."""
    from service.cli import listener
    from service.client.programs import Program

    kinds, urls = listener.split_kinds(urls or [], phones.test)
    services = listener.services_of(
        urls,
        token,
        phones.dashboard,
        after=after,
        stream=stream,
        timeout_s=timeout,
        ca_file=ca_file,
    )
    if phones.test:
        return listener.send_trials(phones, kinds, services[0].place.dashboard)
    listener.follow(services, phones, Program(program) if program else None, stream, as_json)
