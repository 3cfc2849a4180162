"""The options of ``ictal listen`` that say where notifications go, and when."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option


def _seconds(help: str, least: float = 0) -> object:
    return Option(metavar="SECONDS", min=least, max=86_400, help=help)


@dataclass(frozen=True)
class PhoneOptions:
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
    sound: Annotated[
        bool, Option("--sound", help="Sound alarms on this machine's speaker too.")
    ] = False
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
