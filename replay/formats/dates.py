"""Tells a recording's real date from one that an anonymiser has made up."""

from datetime import date, datetime, timedelta

UNKNOWN_DAY = date(1985, 1, 1)
"""What EDF+ writes for a date that is withheld. Ictal keeps a time of day without a date on it."""

_PLACEHOLDERS = {UNKNOWN_DAY, date(2000, 1, 1), date(1980, 1, 1)}


def is_placeholder(start: datetime) -> bool:
    """Tell a date that many files share, and that so says nothing of their order."""
    return start.year <= 1970 or start.date() in _PLACEHOLDERS


def is_known(start: datetime | None) -> bool:
    """Tell whether a date can be real. Anonymisers also shift dates into the future or far back."""
    if start is None or is_placeholder(start):
        return False
    return UNKNOWN_DAY < start.date() <= date.today() + timedelta(days=2)


def describe_start(start: datetime | None) -> str:
    if start is None:
        return "unknown"
    return f"{start:%Y-%m-%d %H:%M:%S}" if is_known(start) else f"{start:%H:%M:%S}, date unknown"


def local_start(instant_s: float) -> datetime:
    """Return an instant by this machine's clock. A made-up one keeps its time of day."""
    in_utc = datetime(1970, 1, 1) + timedelta(seconds=instant_s)
    return datetime.fromtimestamp(instant_s) if is_known(in_utc) else in_utc
