"""Says why an HTTP request to a notification service failed, without showing its address.

Apprise answers only yes or no, and its hundred plugins each word their logs in their own way, with
the secret address in them. All of them send through `requests`, so the one place to look is its
adapter. It is also the one place to stop a redirect that turns a message into an empty GET. Apprise
offers no hook and takes no session, so the adapter's `send` is wrapped. The wrapper acts only in
a `RequestObserver`. That is Ictal's only use of `requests`: its own calls go through `httpx`.
"""

import contextvars
import errno
import logging
import os
import socket
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import httpx
import requests
from requests.adapters import HTTPAdapter

from service.phones.alerts import Failure

_current = contextvars.ContextVar["RequestObserver | None"]("observer", default=None)
_LOSSY_REDIRECTS = (301, 302)
HTTP_ERRORS = (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError)
_REMEDIES = {
    401: "refuses the token or password",
    403: "does not allow this token or topic",
    404: "does not know the address",
    429: "has had too many messages, or its quota is used up",
}


# Their messages can hold an address's path, which is often the secret.
for _name in ("apprise", "urllib3", "requests", "httpx", "httpcore"):
    logging.getLogger(_name).propagate = False
    logging.getLogger(_name).addHandler(logging.NullHandler())


def http_client(timeout_s: float, verify: bool = True) -> httpx.Client:
    """Return a client that trusts the same certificates as Apprise's deliveries do."""
    bundle = verify and (os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"))
    if not bundle:
        return httpx.Client(timeout=timeout_s, verify=verify)
    files, folder = (None, bundle) if Path(bundle).is_dir() else (bundle, None)
    trusted = ssl.create_default_context(cafile=files, capath=folder)
    return httpx.Client(timeout=timeout_s, verify=trusted)


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def failure_of(error: BaseException) -> Failure:
    """Word a network's error without its text, which may hold the address."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Failure("its server's certificate is not trusted")
        if isinstance(cause, ssl.SSLError):
            return Failure("its server does not speak TLS on that port")
        if isinstance(cause, socket.gaierror):
            return Failure("its host's name cannot be found; check it, and the network")
        if isinstance(cause, TimeoutError | requests.Timeout | httpx.TimeoutException):
            return Failure("its server does not answer in time")
        if isinstance(cause, ConnectionRefusedError):
            return Failure("the connection was refused; check the host and the port")
        if isinstance(cause, OSError) and cause.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH):
            return Failure("its server is unreachable; check the network")
        cause = cause.__cause__ or cause.__context__
    return Failure("the connection broke")


def failure_of_status(status: int) -> Failure:
    if status in _LOSSY_REDIRECTS:
        advice = "give the address that it leads to, which is often the one with TLS"
        return Failure(f"its server redirects (HTTP {status}), which loses a message; {advice}")
    cause = f"its server {_REMEDIES.get(status, 'reports an error')} (HTTP {status})"
    return Failure(
        cause, "refused" if status in (401, 403) else "limited" if status == 429 else "passing"
    )


class RequestObserver:
    """Watches the requests that Apprise makes inside a `with` block.

    Within it, this context's requests get `headers`, and `failure` says how the last failed.
    `answers` are the responses that succeeded, which Apprise throws away.
    """

    def __init__(self, headers: Mapping[str, str] | None = None) -> None:
        self.headers, self.answers = headers or {}, list[requests.Response]()
        self.failure = Failure("its service did not take the message; check the address")

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)


def _send(adapter: HTTPAdapter, request: Any, *arguments: Any, **options: Any) -> Any:
    if (observer := _current.get()) is None:
        return _usual_send(adapter, request, *arguments, **options)
    for name, value in observer.headers.items():
        request.headers.setdefault(name, value)
    try:
        response = _usual_send(adapter, request, *arguments, **options)
    except OSError as error:
        observer.failure = failure_of(error)
        raise
    lossy = response.status_code in _LOSSY_REDIRECTS and request.method != "GET"
    if lossy or not response.ok:
        observer.failure = failure_of_status(response.status_code)
    if lossy:
        response.close()
        raise requests.RequestException("redirected")
    observer.answers += [response] * response.ok
    return response


_usual_send = HTTPAdapter.send
HTTPAdapter.send = _send  # type: ignore[method-assign, assignment]
