"""An alarm client that reconnects, resumes, and says when it has lost the service."""

import base64
import json
import ssl
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlencode, urlsplit

import httpx
from websockets.exceptions import ConnectionClosed, InvalidStatus, InvalidURI, WebSocketException

from detector.errors import IctalError
from service.client.connection import receiving
from service.client.cursor import Cursor, Position
from service.clock import REAL
from service.protocol.events import Json, local_fault
from service.protocol.timestamps import stamp
from service.tokens import addresses_key, check_token

_RETRY_S, _POST_S = 0.5, 30.0
_WRONG_TOKEN = "The service refused the token. Set ICTAL_TOKEN or --token."
_UNKNOWN_STREAM = 4004


class AlarmClient:
    """Iterate over it for every event, once and in order, through any number of reconnections.

    It adds events of its own, which have ``"local": true`` and no id: ``fault`` and
    ``fault_cleared`` with the reason ``connection_lost``, and with ``log_replaced``. Without
    `after`, it begins with the alarms and faults that already stand.

    Parameters
    ----------
    url
        The service, as ``http(s)://`` or ``ws(s)://``.
    token
        The service's token, if it has one.
    after
        The last id already handled; 0 gives the whole log.
    stream
        Only this stream's events.
    timeout_s
        How long without a heartbeat counts as a lost connection.
    ca_file
        The certificate to trust, for a service that signed its own.

    Examples
    --------
    >>> for event in AlarmClient("ws://127.0.0.1:8765"):
    ...     print(event["type"], event["stream"])
    """

    def __init__(
        self,
        url: str = "ws://127.0.0.1:8765",
        *,
        token: str | None = None,
        after: int | None = None,
        stream: str | None = None,
        timeout_s: float = 5.0,
        ca_file: str | None = None,
    ) -> None:
        check_token(token)
        try:
            parts = urlsplit(url if "://" in url else f"ws://{url}")
            query = dict(pairs := parse_qsl(parts.query))
            self._cursor = Cursor(
                int(query["after"]) if after is None and "after" in query else after
            )
            if parts.scheme not in ("ws", "wss", "http", "https") or not parts.hostname:
                raise ValueError
            _ = parts.port
        except ValueError:
            # It is not repeated: it may be a notification's address, and so a secret.
            raise IctalError("That is no address of a service. Write ws://HOST:PORT.") from None
        secure = parts.scheme in ("wss", "https")
        base = parts.path.rstrip("/").removesuffix("/v1/events")
        host = parts.netloc.rpartition("@")[2]
        self._address = f"{'s' if secure else ''}://{host}{base}/v1"
        self._tls = ssl.create_default_context(cafile=ca_file) if secure else None
        self._host = f"ws{'s' * secure}://{host}"
        self._headers = _authorization(token, parts)
        self._streams = [stream] if stream else [name for key, name in pairs if key == "stream"]
        self._timeout_s, self._notifies = timeout_s, list[str]()
        self.zone: str | None = None  # the service's
        self._connected = False
        self._lost = self._stuck = False
        self._heard = REAL.steady()

    def __iter__(self) -> Iterator[Json]:
        self._heard = REAL.steady()
        while True:
            try:
                yield from self._session()
                continue
            except (OSError, WebSocketException, ValueError) as error:
                refusal = _refusal(error, self._streams)
                # Once it has worked, whatever the cause, an alarm client alarms and keeps trying.
                if refusal and not self._connected:
                    raise IctalError(refusal) from None
                cause = refusal or str(error) or "no heartbeat"
            detail = f"No word from {self._host} ({cause}). Seizures would go unnoticed."
            self._on_loss(detail)
            if not self._lost and REAL.steady() - self._heard >= self._timeout_s:
                self._lost = True
                yield _connection_lost(detail)
            time.sleep(_RETRY_S)

    def _session(self) -> Iterator[Json]:
        after = [] if self._cursor.after is None else [self._cursor.after]
        query = {"after": after, "stream": self._streams, "notifies": self._notifies}
        encoded = urlencode(query, doseq=True)
        with receiving(
            f"ws{self._address}/events?{encoded}",
            self._timeout_s,
            additional_headers=self._headers,
            ssl=self._tls,
            proxy=None,
            max_size=2**26,
        ) as receive:
            hello = json.loads(receive())
            if not isinstance(hello, dict) or "log_id" not in hello:
                raise ValueError("it does not answer as Ictal does")
            asked, self._connected, self.zone = self._cursor.after, True, hello.get("zone")
            self._on_message(hello, self._cursor.after_greeting(hello))
            # A hello is no progress: a service may greet, and then send nothing, again and again.
            if stuck := self._stuck:
                self._on_loss(f"{self._host} greets, and sends nothing. Seizures may go unnoticed.")
            self._stuck = True
            yield from self._cursor.greeted(hello)
            if asked is not None and asked != self._cursor.after:
                self._stuck = stuck
                return  # connect again, from the right place
            while True:
                message = json.loads(receive())
                if stuck:
                    self._on_message(hello, self._cursor.position)
                self._heard, self._stuck, stuck = REAL.steady(), False, False
                if self._lost:
                    self._lost = False
                    yield _connection_lost("Connected again.") | {"type": "fault_cleared"}
                if "id" in message:
                    self._cursor.took(hello, message)
                self._on_message(message, self._cursor.position)
                if "id" in message:
                    yield message

    def _on_message(self, message: Json, position: Position | None) -> None:
        """Take each message, heartbeats too, with where the client stands after it."""

    def _on_loss(self, detail: str) -> None:
        """Take each try that has failed, at once."""

    def acknowledge(self, alarm_id: int) -> bool:
        """Lower an alarm for every client. Raises `IctalError` if that did not work.

        It answers only for the events that this client has given out. If a later one has raised the
        alarm again, the alarm stays raised and the result is False.
        """
        position = self._cursor.position
        known = {"seen": self._cursor.seen, "log_id": position and position.log_id}
        query = urlencode({key: value for key, value in known.items() if value is not None})
        try:
            return "raised_again" not in self._post(
                f"alarms/{int(alarm_id)}/acknowledge?{query}", {}
            )
        except IctalError as error:
            raise IctalError(f"Alarm {alarm_id} was not acknowledged. {error}") from None

    def _post(self, route: str, body: Json) -> Json:
        return dict(self._ask("POST", route, json.dumps(body)))

    def _ask(self, method: str, route: str, body: str | None) -> Any:
        try:
            response = httpx.request(
                method,
                f"http{self._address}/{route}",
                content=body,
                headers=self._headers,
                verify=self._tls or True,
                trust_env=False,
                timeout=self._timeout_s if body is None else _POST_S,
            )
            answer = response.json()
            answer = answer if response.is_success and body is None else dict(answer)
        except (httpx.HTTPError, ValueError, TypeError) as error:
            problem = f"No service answers at {self._host.partition('://')[2]} ({error})."
            raise IctalError(f"{problem} Check that it runs, and the address.") from None
        if response.status_code == 401:
            raise IctalError(_WRONG_TOKEN)
        if not response.is_success:
            raise IctalError(str(answer.get("detail", response.status_code)))
        return answer


class Follower(AlarmClient):
    """The client of the commands. It reports all that it hears, and each loss."""

    _hear: Callable[[Json, Position | None], None] | None = None
    _lose: Callable[[str], None] | None = None

    @property
    def dashboard(self) -> str:
        return f"http{self._address.removesuffix('v1')}"

    @property
    def host(self) -> str:
        """The service's address without its path, which may be a secret given by mistake."""
        return self._host

    def post(self, route: str, body: Json) -> Json:
        """Ask the service to act, and return the event. Raises `IctalError` with its reason."""
        return self._post(route, body)

    def announce(self, addresses: Sequence[str]) -> None:
        """Let the service know whom this listener tells, so that its own need not ring them too."""
        self._notifies = [addresses_key(addresses)] if addresses and not self._streams else []

    def pin(self, certificate: Path) -> None:
        """Trust this certificate alone, under any name."""
        self._tls = ssl.create_default_context(cafile=certificate)
        self._tls.check_hostname = False
        self._tls.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN

    def get(self, route: str) -> Any:
        """Read a route. Raises `IctalError`."""
        return self._ask("GET", route, None)

    def resume(
        self,
        position: Position | None,
        hear: Callable[[Json, Position | None], None],
        lose: Callable[[str], None],
    ) -> None:
        """Go on from `position`, unless `after` was given."""
        self._hear, self._lose = hear, lose
        self._cursor.resume(position)

    def _on_message(self, message: Json, position: Position | None) -> None:
        if self._hear:
            self._hear(message, position)

    def _on_loss(self, detail: str) -> None:
        if self._lose:
            self._lose(detail)


def _authorization(token: str | None, address: SplitResult) -> dict[str, str]:
    """Return the Authorization header.

    There is one header for both, so a token goes before the address's user and password.
    """
    if token:
        return {"Authorization": f"Bearer {token}"}
    if address.password is None:
        return {}
    pair = unquote(f"{address.username}:{address.password}")
    return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}


def _connection_lost(detail: str) -> Json:
    return local_fault("connection_lost", detail, stamp(REAL.wall())).to_json()


def _refusal(error: Exception, streams: Sequence[str]) -> str | None:
    """Word an error that trying again will not mend."""
    if isinstance(error, InvalidStatus) and error.response.status_code == 401:
        return _WRONG_TOKEN
    if isinstance(error, InvalidStatus) and error.response.status_code in (403, 404):
        return "The service refused the connection. Check the address, and its --allow-host."
    if isinstance(error, ConnectionClosed) and error.rcvd and error.rcvd.code == _UNKNOWN_STREAM:
        return (
            f"The service has no stream {' or '.join(map(repr, streams))}. /v1/streams lists them."
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"The service's certificate is not trusted ({error.verify_message}). Give --ca-file."
    return str(error) if isinstance(error, InvalidURI) else None
