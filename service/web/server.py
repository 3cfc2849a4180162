"""Runs the service on uvicorn."""

import asyncio
import contextlib
import errno
import gc
import logging
import secrets
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from urllib.parse import urlsplit

import uvicorn

from detector.errors import IctalError
from detector.pipeline import Detector
from service.addresses import own_url, phone_url
from service.sinks.runner import running
from service.sinks.scores import sending_scores
from service.sinks.table import SINKS
from service.users import LOOK_EVERY_S, Users
from service.ward.config import Configuration, Settings
from service.ward.monitor import Stream
from service.ward.ward import Ward
from service.web.access import Access
from service.web.app import MAX_MESSAGE_BYTES, create_app
from service.web.connections import ConnectionLimitProtocol, allow_more_files
from service.web.feed import Feed

logger = logging.getLogger("ictal")
Companion = Callable[[Ward, str, str | None], contextlib.AbstractContextManager[object]]
"""Runs beside the server. It gets the ward, the service's address and a token for that."""


def _bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise IctalError(
                f"Port {port} is already in use. Stop what uses it, or choose another with --port."
            ) from None
        raise IctalError(
            f"Cannot listen on {host}:{port} ({error}). Check --host and --port."
        ) from None
    # Connections inherit this. Without it an alarm can wait 40 ms behind a heartbeat.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Small kernel buffers show a client that has stopped reading sooner, and hold less for it.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 128 * 1024)
    return listener


def _check_tls(settings: Settings) -> None:
    if settings.tls_cert is None and settings.tls_key is None:
        return
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_cert or "", settings.tls_key, password="")
    except OSError as error:
        raise IctalError(
            f"The TLS certificate or key cannot be loaded ({error}). Give --tls-cert and --tls-key "
            "as PEM files that belong together, the key without a password."
        ) from None


class _Server(uvicorn.Server):
    """Ends the streams while clients are still connected, so that they hear of it.

    uvicorn's public hook for that, the lifespan, runs only after it has closed every connection.
    """

    def __init__(
        self, config: uvicorn.Config, ward: Ward, feed: Feed, done: Callable[[Ward], bool]
    ) -> None:
        super().__init__(config)
        self._ward, self._feed, self._done = ward, feed, done

    async def on_tick(self, counter: int) -> bool:
        if await super().on_tick(counter):
            return True
        hub = self._ward.hub
        return self._done(self._ward) and hub.last_id == hub.state.last_id and self._feed.caught_up

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await asyncio.to_thread(self._ward.stop)
        await asyncio.sleep(0.1)
        await super().shutdown(sockets)


def _reload(ward: Ward) -> None:
    try:
        ward.reload()
    except IctalError as error:
        logger.error("The configuration was not reloaded, and the running one stays. %s", error)


def serve(
    configuration: Configuration,
    streams: Sequence[Stream],
    done: Callable[[Ward], bool] = lambda ward: False,
    companion: Companion | None = None,
) -> None:
    """Serve until a signal comes or `done` says so."""
    settings = configuration.settings
    for model in {
        stream.model.features: stream.model for stream in streams if not stream.model.own
    }.values():
        Detector(model).push([0.0] * 256)  # builds the shared matrices before any stream needs them
    with (
        listening(settings, companion) as run,
        Ward(streams, settings.db, settings.limits, configuration=configuration) as ward,
        contextlib.ExitStack() as sinks,
    ):
        for name, make in SINKS.items():
            if sink := make(settings, ward):
                sinks.enter_context(running(ward.hub, name, sink))
        if settings.lsl_scores:
            sinks.enter_context(sending_scores(settings.lsl_scores, ward))
        if configuration.has_file and hasattr(signal, "SIGHUP"):
            start = ward.hub.threads.start
            signal.signal(signal.SIGHUP, lambda *_: start("reload", lambda: _reload(ward), False))
        counts = [stream.recorded_channels() for stream in streams]
        guessed = not all(stream.montage for stream in streams)
        logger.info("%s", ward.archive.notice(sum(counts), guessed))
        if not ward.replaying.is_set():
            logger.info("The replay starts when a client subscribes.")
        run(ward, done)


@contextlib.contextmanager
def listening(
    settings: Settings, companion: Companion | None = None
) -> Iterator[Callable[[Ward, Callable[[Ward], bool]], None]]:
    """Take the port, before any long work. Give the function that serves a ward on it."""
    with contextlib.suppress(IctalError):  # it becomes a fault, and the beds are watched
        (users := Users(settings.db)).refresh()
    own_token = secrets.token_hex(32) if companion and not settings.token else None
    hosts = [*settings.allow_host, *filter(None, [urlsplit(settings.dashboard or "").hostname])]
    access = Access(settings.host, settings.token, hosts, settings.allow_origin, users, own_token)
    _check_tls(settings)
    allow_more_files()

    def run(ward: Ward, done: Callable[[Ward], bool]) -> None:
        config = uvicorn.Config(
            create_app(ward, access, feed := Feed(ward, settings.max_clients)),
            log_config=None,
            access_log=False,  # a client may put its token in the address by mistake
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            http=ConnectionLimitProtocol,
            timeout_graceful_shutdown=2,
        )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        address = f"{'s' if settings.tls_cert else ''}://{host}:{listener.getsockname()[1]}"
        logger.info("Dashboard: http%s/   Events: ws%s/v1/events", address, address)
        ward.hub.threads.start("list of users", lambda: _follow(users, stopped))
        gc.freeze()  # a full collection over the imported libraries would delay an alarm
        sys.setswitchinterval(0.001)  # how long scoring waits for the loop to give way
        place = settings.host, listener.getsockname()[1], bool(settings.tls_cert)
        ward.phone_url = lambda: settings.dashboard or phone_url(*place)
        with contextlib.ExitStack() as beside:
            if companion:
                beside.enter_context(companion(ward, own_url(*place), settings.token or own_token))
            _Server(config, ward, feed, done).run([listener])

    stopped = threading.Event()
    with _bind(settings.host, settings.port) as listener, contextlib.ExitStack() as stack:
        stack.callback(stopped.set)
        yield run


def _follow(users: Users, stopped: threading.Event) -> None:
    """Keep the users in memory up to date with their file.

    Requests go by what is in memory, so that an alarm can be answered when the disk hangs.
    """
    while not stopped.wait(LOOK_EVERY_S):
        users.refresh()
