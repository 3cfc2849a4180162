"""Who may talk to the service: the token, and the Host and Origin checks."""

import base64
import contextlib
import hashlib
import hmac
import ipaddress
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from detector.errors import IctalError
from service.tokens import alarm_key, check_token, key_secret

SIGN_IN = "/sign-in"
_OPEN_PATHS = ("/healthz", SIGN_IN)
_ACKNOWLEDGE = re.compile(r"/v1/alarms/([0-9]{1,19})/acknowledge")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    """Tell whether a name or an address can only mean this machine."""
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


@dataclass(frozen=True, repr=False)
class Access:
    """The rules for a service that is bound to `host`."""

    host: str = "127.0.0.1"
    token: str | None = None
    allowed_hosts: Sequence[str] = ()
    allowed_origins: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_token(self.token)
        if self.token:
            key_secret(self.token)  # now, and not while an alarm is being answered
        if self.token is None and not is_loopback(self.host):
            raise IctalError(
                f"Binding to {self.host!r} would show EEG and alarms to the network, so it needs a "
                "token. Set ICTAL_TOKEN or --token to a long random secret."
            )

    @property
    def session(self) -> str:
        """The cookie's value. It outlives a restart, so that a dashboard reconnects by itself."""
        return hmac.new((self.token or "").encode(), b"ictal dashboard", "sha256").hexdigest()

    def accepts_token(self, given: str) -> bool:
        return self.token is None or _same(given, self.token)

    def accepts_host(self, header: str) -> bool:
        """Refuse other names: a page can point its own name at this machine (DNS rebinding)."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name in map(str.lower, self.allowed_hosts):
            return True
        own = (self.host.lower(), socket.gethostname().lower())
        return not is_loopback(self.host) and (name in own or _address(name) is not None)

    def _accepts_key(self, connection: HTTPConnection) -> bool:
        """A notification's button answers one alarm, as it stood then, from any app or page."""
        route, query = _ACKNOWLEDGE.fullmatch(connection.scope["path"]), connection.query_params
        if not (self.token and route and connection.scope.get("method") == "POST"):
            return False
        key = alarm_key(self.token, query.get("log_id", ""), int(route[1]))
        return query.get("seen") == route[1] and _same(query.get("key", ""), key)

    def refusal(self, connection: HTTPConnection) -> Response | None:
        """Return the answer for a request that may not go on."""
        headers, path = connection.headers, connection.scope["path"]
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self.accepts_host(host):
            return JSONResponse({"detail": "Unknown Host. Allow it with --allow-host."}, 403)
        if self._accepts_key(connection):
            return None
        own = (f"http://{host}", f"https://{host}", *(o.rstrip("/") for o in self.allowed_origins))
        if origin is not None and origin.lower() not in map(str.lower, own):
            return JSONResponse({"detail": "Foreign Origin. Allow it with --allow-origin."}, 403)
        if (
            path in _OPEN_PATHS
            or any(
                self.accepts_token(_token_in(h)) for h in headers.getlist("authorization") or [""]
            )
            or _same(connection.cookies.get(cookie_name(connection), ""), self.session)
        ):
            return None
        if path == "/" and "text/html" in headers.get("accept", ""):
            return RedirectResponse(beside(SIGN_IN, connection), 303)
        detail = {"detail": "Send the token as 'Authorization: Bearer TOKEN'."}
        return JSONResponse(detail, 401, {"WWW-Authenticate": "Bearer"})


def _token_in(authorization: str) -> str:
    """Return the token: a bearer's, or the password of ``ws://user:token@host``."""
    scheme, _, given = authorization.partition(" ")
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            return base64.b64decode(given).decode().partition(":")[2]
    return given.strip() if scheme.lower() == "bearer" else ""


def beside(path: str, connection: HTTPConnection) -> str:
    """Return a page's relative address, which holds behind a proxy, with the bed asked for."""
    bed = connection.query_params.get("bed")
    return f".{path}?{urlencode({'bed': bed})}" if bed else f".{path}"


def cookie_name(connection: HTTPConnection) -> str:
    """Cookies ignore ports, so two services on one machine would overwrite each other's."""
    return f"ictal-{connection.scope['server'][1]}"


def _same(given: str, secret: str) -> bool:
    """Compare in constant time. Digests have one length, so that gives nothing away either."""
    digests = (hashlib.sha256(text.encode(errors="replace")).digest() for text in (given, secret))
    return hmac.compare_digest(*digests)


class Guard:
    """Applies `Access` to every request and websocket, so that no route can forget to."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        connection = HTTPConnection(scope)
        refusal = self._access.refusal(connection)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if not refusal and "origin" in connection.headers:
                    headers["Access-Control-Allow-Origin"] = connection.headers["origin"]
                    headers["Access-Control-Allow-Credentials"] = "true"
            await send(message)

        await (refusal or self._app)(scope, receive, send_with_headers)
