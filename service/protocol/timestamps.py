"""Times as events give them, in UTC, and as people read them, in the service's zone."""

import contextlib
import functools
import warnings
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from replay.formats.dates import UNKNOWN_DAY


def stamp(time_s: float) -> str:
    """Word a time in seconds since 1970."""
    text = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def seconds_of(text: str) -> float:
    """Undo `stamp`."""
    return datetime.fromisoformat(text).timestamp()


def in_zone(time_s: float, zone: str | None = None) -> datetime:
    return datetime.fromtimestamp(time_s, UTC).astimezone(_zone_of(zone))


def local(time_s: float, zone: str | None = None, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Word a time with the name of its zone: this machine's, unless a known one is given."""
    moment = in_zone(time_s, zone)
    if is_undated(time_s):
        day = f"day {moment.day} " * (moment.day > 1)
        return (
            f"{moment:%H:%M:%S}" if "%d" not in form else f"{day}{moment:%H:%M:%S} (date unknown)"
        )
    return f"{moment:{form} %Z}"


def is_undated(time_s: float) -> bool:
    """Tell a moment of a recording whose date is unknown. Those are laid in January 1985."""
    return -1 <= (datetime.fromtimestamp(time_s, UTC).date() - UNKNOWN_DAY).days < 31


def _zone_of(name: str | None) -> tzinfo | None:
    with contextlib.suppress(ValueError, KeyError, OSError, TypeError):
        if name:
            return datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else ZoneInfo(name)
    return None


@functools.cache
def _configured_zone() -> str | None:
    import tzlocal

    with contextlib.suppress(ValueError, KeyError, OSError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return tzlocal.get_localzone_name()
    return None


def own_zone(now: float) -> str:
    """Name this machine's zone, as "Europe/Oslo", or where it has no such name as "+01:00"."""
    here, name = datetime.fromtimestamp(now, UTC).astimezone(), _configured_zone()
    if name and (zone := _zone_of(name)) and here.astimezone(zone).utcoffset() == here.utcoffset():
        return name
    return here.isoformat(timespec="seconds")[19:25]
