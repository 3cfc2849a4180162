"""Checks each request's token, role, Host and Origin."""

import base64
import contextlib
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
from service.addresses import ip_address, is_loopback
from service.protocol.messages import Role, User
from service.tokens import alarm_key, check_token, key_secret, session_of
from service.users import ROLES, Account, Users, digest

SIGN_IN, SIGN_OUT = "/sign-in", "/sign-out"
_OPEN_PATHS = ("/healthz", SIGN_IN, SIGN_OUT)
_PHONE = User(name="phone", role="carer")
_PLACE = ("bed", "stay", "episode", "at", "in", "log")  # in the dashboard's address
_ACKNOWLEDGE = re.compile(r"/v1/alarms/([0-9]{1,19})/acknowledge")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class RefusedError(Exception):
    """A request may not go on, and gets `response`."""

    def __init__(self, response: Response) -> None:
        self.response = response


@dataclass(frozen=True, repr=False)
class Access:
    """The rules for a service that is bound to `host`. The shared `token` may do everything.

    Without one, the service's own listener has `listener_token`, and its buttons act as "phone".
    """

    host: str = "127.0.0.1"
    token: str | None = None
    allowed_hosts: Sequence[str] = ()
    allowed_origins: Sequence[str] = ()
    users: Users | None = None
    listener_token: str | None = None

    def __post_init__(self) -> None:
        check_token(self.token)
        for token in filter(None, (self.token, self.listener_token)):
            key_secret(token)  # now, and not while an alarm is being answered
        if self.token is None and self._accounts is None and not is_loopback(self.host):
            raise IctalError(
                f"Binding to {self.host!r} would show EEG and alarms to the network, so it needs a "
                "token. Set ICTAL_TOKEN or --token to a long random secret, or add named users."
            )

    @property
    def _accounts(self) -> Sequence[Account] | None:
        return self.users.accounts if self.users else None

    def _holders(self, tokens: Sequence[str], cookie: str = "") -> list[User | None]:
        """Return whose these are, with None for the shared token or for a service without any."""
        digests, session = {*map(digest, tokens)}, digest(cookie)
        found: list[User | None] = [
            User(name=account.name, role=account.role)
            for account in self._accounts or ()
            if account.token_sha256 in digests or account.session_sha256 == session
        ]
        if self.listener_token and digest(self.listener_token) in digests:
            return [_PHONE]
        if self.token is None:
            return found or [None] * (self._accounts is None and is_loopback(self.host))
        shared = digest(self.token) in digests or digest(session_of(self.token)) == session
        return found or [None] * shared

    def accepts_token(self, given: str) -> bool:
        return bool(self._holders([given]))

    def accepts_host(self, header: str) -> bool:
        """Refuse other names: a page can point its own name at this machine (DNS rebinding)."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name in map(str.lower, self.allowed_hosts):
            return True
        own = (self.host.lower(), socket.gethostname().lower())
        return not is_loopback(self.host) and (name in own or ip_address(name) is not None)

    def _key_holders(self, connection: HTTPConnection) -> list[User | None]:
        """Return the users whose notification key the request carries.

        A notification's button answers one alarm, as it stood then, from any app or page.
        """
        route, query = _ACKNOWLEDGE.fullmatch(connection.scope["path"]), connection.query_params
        if not (
            route and connection.scope.get("method") == "POST" and query.get("seen") == route[1]
        ):
            return []
        makers: list[tuple[str | bytes, User | None]] = [(self.token, None)] if self.token else []
        makers += [(self.listener_token, _PHONE)] if self.listener_token else []
        makers += [(a.key_secret, User(name=a.name, role=a.role)) for a in self._accounts or ()]
        given, alarm = digest(query.get("key", "")), (query.get("log_id", ""), int(route[1]))
        return [user for secret, user in makers if digest(alarm_key(secret, *alarm)) == given]

    def admit(self, connection: HTTPConnection) -> User | None:
        """Return the named user of a request, if it has one. Raise if it may not go on.

        Secrets are compared as digests, so the time that it takes gives nothing away.
        """
        headers, path = connection.headers, connection.scope["path"]
        if not self.accepts_host(host := headers.get("host", "")):
            raise _refused(403, "Unknown Host. Allow it with --allow-host.")
        if not (holders := self._key_holders(connection)):
            own = (f"http://{host}", f"https://{host}", *self.allowed_origins)
            if headers.get("origin", own[0]).lower() not in (o.rstrip("/").lower() for o in own):
                raise _refused(403, "Foreign Origin. Allow it with --allow-origin.")
            if path in _OPEN_PATHS:
                return None
            tokens = [*map(_token_in, headers.getlist("authorization"))]
            cookie = connection.cookies.get(cookie_name(connection), "")
            holders = self._holders(tokens) or self._holders([], cookie)
        if not holders and path == "/" and "text/html" in headers.get("accept", ""):
            raise RefusedError(RedirectResponse(beside(SIGN_IN, connection), 303))
        if not holders:
            raise _refused(401, "Send the token as 'Authorization: Bearer TOKEN'.")
        user, needed = holders[0], _role_for(connection.scope.get("method", "GET"), path)
        if user and ROLES.index(user["role"]) < ROLES.index(needed):
            raise _refused(403, f"That needs the role {needed}, and yours is {user['role']}.")
        return user

    def still_admits(self, connection: HTTPConnection) -> bool:
        """Tell whether a websocket that is open would be let in now."""
        with contextlib.suppress(RefusedError):
            return bool(self.admit(connection) == connection.scope["user"])
        return False


def _role_for(method: str, path: str) -> Role:
    """Return the least role that may make a request.

    A viewer looks, an admin also binds and reloads, and all else that acts is a carer's.
    """
    if method in ("GET", "HEAD"):
        return "viewer"
    return "admin" if path.rstrip("/\n").rpartition("/")[2] in ("bind", "reload") else "carer"


def _refused(status: int, detail: str) -> RefusedError:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return RefusedError(JSONResponse({"detail": detail}, status, headers))


def _token_in(authorization: str) -> str:
    """Return the token: a bearer's, or the password of ``ws://user:token@host``."""
    scheme, _, given = authorization.partition(" ")
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            return base64.b64decode(given).decode().partition(":")[2]
    return given.strip() if scheme.lower() == "bearer" else ""


def beside(path: str, connection: HTTPConnection) -> str:
    """Return a page's relative address, which holds behind a proxy, with the place asked for."""
    place = {name: value for name, value in connection.query_params.items() if name in _PLACE}
    return f".{path}?{urlencode(place)}" if place else f".{path}"


def cookie_name(connection: HTTPConnection) -> str:
    """Return the name of this service's sign-in cookie.

    Cookies ignore ports, so two services on one machine would overwrite each other's.
    """
    return f"ictal-{connection.scope['server'][1]}"


class Guard:
    """Applies `Access` to every request and websocket, so that no route can forget to."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        connection, refusal = HTTPConnection(scope), None
        try:
            scope["user"] = self._access.admit(connection)
        except RefusedError as error:
            refusal = error.response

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
