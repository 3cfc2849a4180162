"""Runs ``ictal listen``: a thread for each service, and a last message when it ends."""

import contextlib
import functools
import json
import logging
import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from detector.errors import IctalError
from service.addresses import opens_elsewhere
from service.cli.output import never_blocking
from service.cli.phone_options import PhoneOptions
from service.client.alarm_client import Follower
from service.client.programs import Program
from service.client.sound import Speaker, play
from service.clock import REAL
from service.phones.alerts import ServiceLink
from service.phones.notices import TRIALS, Wording, trial
from service.protocol.events import Json, from_json
from service.protocol.wording import describe

if TYPE_CHECKING:
    from service.phones.addresses import Address
    from service.phones.runner import Runner

logger = logging.getLogger("ictal")
_USUAL_URL = "ws://127.0.0.1:8765"
_REFUSED_RETRY_S = 5.0


@dataclass(frozen=True)
class Service:
    client: Follower
    place: ServiceLink


def split_kinds(words: Sequence[str], testing: bool) -> tuple[list[str], list[str]]:
    """Tell the kinds of trial message from the services' addresses."""
    kinds = [word for word in words if testing and word in (*TRIALS, "all")]
    urls = [word for word in words if word not in kinds] or [_USUAL_URL]
    return list(TRIALS) if "all" in kinds else kinds or ["seizure"], urls


def _for_each(values: Sequence[str] | None, count: int, option: str) -> Sequence[str | None]:
    if values and 1 < len(values) != count > 1:
        raise IctalError(f"{option} is given {len(values)} times. Give it once for each service.")
    return values if values and len(values) == count else [values[-1] if values else None] * count


def services_of(
    urls: Sequence[str],
    tokens: Sequence[str] | None,
    dashboards: Sequence[str] | None,
    **options: Any,
) -> list[Service]:
    several, services = len(urls) > 1, {}
    if several and (options["after"] or len(dashboards or urls) == 1):
        raise IctalError("An --after or a single --dashboard is one service's. Give one URL.")
    each = (
        _for_each(tokens, len(urls), "--token"),
        _for_each(dashboards, len(urls), "--dashboard"),
    )
    for url, token, dashboard in zip(urls, *each, strict=True):
        client = Follower(url, token=token, **options)
        link = dashboard or client.dashboard
        label = client.host.partition("://")[2] if several else ""
        link = link if "://" in link else f"http://{link}"
        place = ServiceLink(link, label, token, opens=bool(dashboard) or opens_elsewhere(link))
        services[client.dashboard] = Service(client, place)
    return list(services.values())


def addresses_of(phones: PhoneOptions) -> list[list["Address"]]:
    from service.phones.addresses import Address

    return [
        [Address(url, option, number) for number, url in enumerate(dict.fromkeys(urls or ()), 1)]
        for option, urls in (("--notify", phones.notify), ("--escalate", phones.escalate))
    ]


def send_trials(phones: PhoneOptions, kinds: Sequence[str], dashboard: str) -> None:
    from service.phones.runner import attempt

    if phones.sound and (failure_of_sound := play("seizure")):
        raise IctalError(failure_of_sound)
    if not (addresses := [address for group in addresses_of(phones) for address in group]):
        if phones.sound:
            return
        raise IctalError("--test has nowhere to send to. Give --notify URL, or set ICTAL_NOTIFY.")
    causes = {}
    for kind in kinds:
        notice = trial(kind, dashboard, phones.quiet_faults, REAL.wall())
        with ThreadPoolExecutor(len(addresses)) as pool:
            failures = list(pool.map(functools.partial(attempt, notice=notice), addresses))
        for address, failure in zip(addresses, failures, strict=True):
            which = f", {kind}" * (len(kinds) > 1)
            print(f"{address.name}{which}: {'FAILED' if failure else 'sent'}", flush=True)
            if failure:
                causes[address.name] = failure.cause
    if causes:
        raise IctalError(" ".join(f"{name} failed: {cause}." for name, cause in causes.items()))


def make_runner(
    services: Sequence[Service], phones: PhoneOptions, stream: str | None
) -> tuple["Runner", list[Callable[[], object]]]:
    """Set up the telling of phones, and return it with the chores that need a thread."""
    from service.phones.heartbeat import HeartbeatSender
    from service.phones.recipient import Policy
    from service.phones.runner import Runner
    from service.phones.state_file import StateFile, usual_path

    notify, escalate = addresses_of(phones)
    heartbeat = (
        HeartbeatSender(phones.heartbeat, phones.heartbeat_every) if phones.heartbeat else None
    )
    places = {service.client.dashboard: service.place for service in services}
    path = phones.state or usual_path([*places, stream or "", *(a.key for a in notify + escalate)])
    times_s = (phones.fault_after, phones.escalate_after, phones.repeat_after)
    runner = Runner(
        places,
        notify,
        escalate,
        Policy(*times_s, phones.quiet_faults),
        Wording(phones.name_people, phones.quiet_faults),
        StateFile(path, next(iter(places))),
    )
    for name, service in zip(places, services, strict=True):
        hear, lose = (functools.partial(call, name) for call in (runner.hear, runner.lose))
        service.client.announce(phones.notify or ())
        service.client.resume(runner.position(name), hear, lose)
    chores: list[Callable[[], object]] = [runner.run, *(a.identify for a in notify + escalate)]
    return runner, chores + ([lambda: heartbeat.run(lambda: runner.can_tell)] if heartbeat else [])


def follow(
    services: Sequence[Service],
    phones: PhoneOptions,
    program: Program | None,
    stream: str | None,
    as_json: bool,
) -> None:
    """Follow until Ctrl-C, or until every service has refused."""
    telling = phones.notify or phones.escalate or phones.heartbeat or phones.sound
    runner, chores = make_runner(services, phones, stream) if telling else (None, [])
    if runner and phones.sound:
        if (speaker := Speaker(lambda: runner.loudest)).failure:
            logger.warning("%s", speaker.failure)
        chores.append(speaker.run)
    bell, printing = "\a" * sys.stdout.isatty(), threading.Lock()
    refused: set[str] = set()

    def show(event: Json, service: Service) -> None:
        label, zone = service.place.label, service.client.zone
        event = event | {"service": label} if label else event
        if program:
            program.hand(event)
        rings = event["type"] in ("seizure_onset", "seizure_prolonged", "fault")
        rings &= not event.get("excused")
        with printing:
            line = (
                json.dumps(event)
                if as_json
                else describe(from_json(event), label, zone) + bell * rings
            )
            print(line, flush=True)

    def listen_to(service: Service) -> None:
        """Follow one service's events until the listener ends.

        A service that refuses is a lost one, for as long as there is another to follow.
        """
        name = service.client.dashboard
        logger.info("Listening to %s", service.client.host)
        while True:
            try:
                for event in service.client:
                    refused.discard(name)
                    show(event, service)
            except IctalError as error:
                if name not in refused and len(services) > 1:
                    logger.warning("%s: %s", service.client.host, error)
                refused.add(name)
                if len(refused) == len(services):
                    raise
                if runner:
                    runner.lose(name, str(error))
                time.sleep(_REFUSED_RETRY_S)

    chores += [functools.partial(listen_to, service) for service in services]
    mistake = None
    # Where printing is all that it does, waiting for the reader loses nothing.
    with never_blocking() if program or runner else contextlib.nullcontext():
        try:
            run_until_one_fails(chores)
        except Exception as error:
            mistake = str(error) if isinstance(error, IctalError) else "The listener has crashed."
            raise
        finally:
            if runner:
                runner.stop(mistake)
            printing.acquire(timeout=1)  # no thread may print while the interpreter ends


def run_until_one_fails(chores: Sequence[Callable[[], object]]) -> None:
    failures: queue.SimpleQueue[Exception] = queue.SimpleQueue()

    def run(chore: Callable[[], object]) -> None:
        try:
            chore()
        except Exception as error:
            failures.put(error)

    for chore in chores:
        threading.Thread(target=run, args=(chore,), daemon=True).start()
    while True:
        with contextlib.suppress(queue.Empty):  # Windows lets no Ctrl-C into an endless wait
            raise failures.get(timeout=0.5)
