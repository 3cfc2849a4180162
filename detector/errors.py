"""The exception for input that a user can correct."""

import difflib
from collections.abc import Iterable


class IctalError(ValueError):
    """Bad input. The message names the cause and the remedy."""


def choices(value: str, valid: Iterable[str]) -> str:
    """Word the remedy for an unknown name: the nearest valid one, then all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(value, names, n=1, cutoff=0.5)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
