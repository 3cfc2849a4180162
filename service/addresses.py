"""Which addresses reach only this machine, and by which one others can reach it."""

import contextlib
import ipaddress
import socket
from urllib.parse import urlsplit

_ANY = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}


def ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    """Tell whether a name or an address can only mean this machine."""
    address = ip_address(host)
    return address.is_loopback if address else host == "localhost"


def opens_elsewhere(url: str) -> bool:
    """Tell whether another device could make sense of a web address."""
    host = urlsplit(url).hostname or ""
    return not (is_loopback(host) or host in _ANY)


def _url(host: str, port: int, secure: bool) -> str:
    return f"http{'s' * secure}://{f'[{host}]' if ':' in host else host}:{port}/"


def own_url(host: str, port: int, secure: bool) -> str:
    """Return how this machine reaches a service that is bound to `host`."""
    return _url(_ANY.get(host, host), port, secure)


def phone_url(host: str, port: int, secure: bool) -> str | None:
    """Return how a phone on the same network does, if it can."""
    if host in _ANY:
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect(("192.0.2.1", 9))  # this sends nothing: it only looks up the route
            host = probe.getsockname()[0]
    return url if opens_elsewhere(url := _url(host, port, secure)) else None
