"""The reference alarm client."""

import json
import logging
import os
import shlex
import shutil
import subprocess
import sys
import threading
from typing import Annotated, Any

from typer import Argument, Option

from service.cli import options

logger = logging.getLogger("ictal")
_IN_ORDER_S, _KILLED_AFTER_S = 2.0, 120.0


def _command(program: str) -> list[str]:
    from detector.errors import IctalError

    try:
        words = [program] if shutil.which(program) else shlex.split(program, posix=os.name != "nt")
    except ValueError:
        words = []
    if not words or not shutil.which(words[0]):
        raise IctalError(
            f"--exec: {program!r} is no program that can be run. Check its path and mode."
        )
    return words


def _run(command: list[str], event: dict[str, Any]) -> None:
    """Hand the event over on standard input and in the environment, never through a shell."""
    environment = {name: value for name, value in os.environ.items() if name != "ICTAL_TOKEN"}
    environment |= {"ICTAL_EVENT": json.dumps(event), "ICTAL_EVENT_TYPE": event["type"]}
    data = f"{json.dumps(event)}\n".encode()
    try:
        subprocess.run(command, input=data, env=environment, timeout=_KILLED_AFTER_S, check=True)
    except (OSError, subprocess.SubprocessError) as error:
        logger.warning("--exec failed on %s: %s", event["type"], error)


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
) -> None:
    """Print a service's events, and raise an alarm if it falls silent."""
    from service.client import AlarmClient
    from service.events.wording import describe

    command = _command(program) if program else None
    client = AlarmClient(
        url, token=token, after=after, stream=stream, timeout_s=timeout, ca_file=ca_file
    )
    logger.info("Listening to %s", url.partition("?")[0])
    for event in client:
        rings = event["type"] in ("seizure_onset", "seizure_prolonged", "fault")
        bell = "\a" if rings and sys.stdout.isatty() else ""
        print(json.dumps(event) if as_json else describe(event) + bell, flush=True)
        if command:
            # Programs run in order, but a slow one does not keep the next alarm waiting.
            thread = threading.Thread(target=_run, args=(command, event), daemon=True)
            thread.start()
            thread.join(_IN_ORDER_S)
