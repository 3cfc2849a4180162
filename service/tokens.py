"""Checks tokens, and derives keys from them, for the service and its clients."""

import functools
import hashlib
import hmac
import re
from collections.abc import Iterable

from detector.errors import IctalError


def check_token(token: str | None) -> None:
    """Refuse a token that could not travel in a header."""
    if token is not None and not re.fullmatch(r"[!-~]{1,512}", token):
        raise IctalError(
            "The token must be 1 to 512 ASCII characters, with no spaces. Set another."
        )


@functools.cache
def key_secret(token: str) -> bytes:
    """Derive from a token the secret that signs notifications' keys.

    Keys pass through other people's servers, so guessing the token from one is made slow.
    """
    return hashlib.pbkdf2_hmac("sha256", token.encode(), b"ictal alarm keys", 100_000)


def session_of(token: str) -> str:
    """Return the cookie's value. It outlives a restart, so that a page reconnects by itself."""
    return hmac.new(token.encode(errors="replace"), b"ictal dashboard", "sha256").hexdigest()


def alarm_key(token: str | bytes, log_id: str, event_id: int) -> str:
    """Return the key that acknowledges the alarm which one event raised, and does nothing else.

    It takes a token, or its `key_secret`.
    """
    secret = key_secret(token) if isinstance(token, str) else token
    text = f"{log_id} {event_id}".encode(errors="replace")
    return hmac.new(secret, text, "sha256").hexdigest()[:32]


def addresses_key(addresses: Iterable[str]) -> str:
    """Name a set of secret addresses, without giving them away."""
    return hashlib.sha256(repr(sorted({*addresses})).encode(errors="replace")).hexdigest()[:16]
