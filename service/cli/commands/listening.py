"""The reference alarm client."""

import json
import logging
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from service.cli import options

if TYPE_CHECKING:
    from service.client.notifier import Policy

logger = logging.getLogger("ictal")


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
        float,
        Option(
            metavar="SECONDS", min=0, max=86_400, help="Send a fault once it has stood so long."
        ),
    ] = 30.0
    escalate: Annotated[
        list[str] | None,
        Option(
            metavar="URL", envvar="ICTAL_ESCALATE", help="Send unanswered alarms here. Repeatable."
        ),
    ] = None
    escalate_after: Annotated[
        float, Option(metavar="SECONDS", min=0, max=86_400, help="The time allowed for an answer.")
    ] = 120.0
    dashboard: Annotated[
        str | None,
        Option(metavar="URL", help="The address that messages give.  [default: the service's]"),
    ] = None
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where to resume from.  [default: in ~/.local/state/ictal]"),
    ] = None
    test: Annotated[
        bool, Option("--test", help="Send a trial message to each address, and end.")
    ] = False

    def policy(self) -> "Policy":
        from service.client.addresses import Address
        from service.client.notifier import Policy

        notify, escalate = (
            [
                Address(url, option, number)
                for number, url in enumerate(dict.fromkeys(urls or ()), 1)
            ]
            for option, urls in (("--notify", self.notify), ("--escalate", self.escalate))
        )
        return Policy(notify, escalate, self.fault_after, self.escalate_after)


def _send_trial(policy: "Policy", dashboard: str) -> None:
    from concurrent.futures import ThreadPoolExecutor

    from detector.errors import IctalError
    from service.client.courier import attempt
    from service.client.notices import Notices

    if not (addresses := [*policy.notify, *policy.escalate]):
        raise IctalError("--test has nowhere to send to. Give --notify URL, or set ICTAL_NOTIFY.")
    with ThreadPoolExecutor(len(addresses)) as pool:
        results = list(pool.map(lambda a: attempt(a, Notices(dashboard).trial()), addresses))
    for address, sent in zip(addresses, results, strict=True):
        print(f"{address.name}: {'sent' if sent else 'FAILED'}")
    if not all(results):
        raise IctalError("Not every address took the message. Check each one's host, port and key.")


def listen(
    url: Annotated[str, Argument(metavar="URL", help="The service.")] = "ws://127.0.0.1:8765",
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
    token: options.Token = None,
    timeout: Annotated[
        float, Option(metavar="SECONDS", min=2, max=3600, help="Silent seconds before a fault.")
    ] = 5.0,
    ca_file: Annotated[str | None, Option(metavar="FILE", help="Trust this certificate.")] = None,
    *,
    phones: Phones,
) -> None:
    """Print a service's events, pass alarms on, and raise one if it falls silent."""
    import contextlib

    from service.cli.output import never_blocking
    from service.client.alarm_client import Follower
    from service.client.programs import Program
    from service.events.wording import describe

    client = Follower(
        url, token=token, after=after, stream=stream, timeout_s=timeout, ca_file=ca_file
    )
    dashboard = phones.dashboard or client.dashboard
    if phones.test:
        return _send_trial(phones.policy(), dashboard)
    runner, notifier = Program(program) if program else None, None
    if phones.notify or phones.escalate:
        from service.client.memory import Memory, usual_path
        from service.client.notices import Notices
        from service.client.notifier import Notifier

        policy = phones.policy()
        keys = [address.key for address in (*policy.notify, *policy.escalate)]
        memory = Memory(phones.state or usual_path([client.dashboard, stream or "", *keys]))
        notifier = Notifier(policy, Notices(dashboard), memory)
        client.resume(memory.kept.position, notifier.greet, notifier.hear)
    bell = "\a" * sys.stdout.isatty()
    # Where printing is all that it does, waiting for the reader loses nothing.
    with never_blocking() if runner or notifier else contextlib.nullcontext():
        logger.info("Listening to %s", client.dashboard)
        for event in client:
            if runner:
                runner.hand(event)
            rings = event["type"] in ("seizure_onset", "seizure_prolonged", "fault")
            print(json.dumps(event) if as_json else describe(event) + bell * rings, flush=True)
