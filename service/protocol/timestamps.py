"""Times as events give them: in UTC, to the millisecond."""

from datetime import UTC, datetime


def stamp(time_s: float) -> str:
    """Word a time in seconds since 1970."""
    text = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def seconds_of(text: str) -> float:
    """Undo `stamp`."""
    return datetime.fromisoformat(text).timestamp()
