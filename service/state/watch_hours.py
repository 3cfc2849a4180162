"""The hours of each day in which a bed must be watched, as ``20:00-07:00``."""

import functools
import re

from service.protocol.timestamps import in_zone

_TIME = r"\s*([01]?\d|2[0-3]|24(?![:.](?!00)))(?:[:.]([0-5]\d))?\s*"


@functools.lru_cache(maxsize=64)
def _minutes(hours: str) -> tuple[int, int]:
    if not (found := re.fullmatch(f"{_TIME}[-–]{_TIME}", hours)):
        raise ValueError("write the hours as in 20:00-07:00")
    start, end = (60 * int(found[i]) + int(found[i + 1] or 0) for i in (1, 3))
    if start % 1440 == end:
        raise ValueError("those hours are empty; leave them out to watch all day")
    return start % 1440, end


def tidy_hours(hours: str) -> str:
    """Return their usual spelling, or raise `ValueError`."""
    return "-".join("{:02}:{:02}".format(*divmod(minutes, 60)) for minutes in _minutes(hours))


def is_off(hours: str | None, time_s: float, zone: str | None = None) -> bool:
    """Tell whether a moment is outside the hours. They go by the clock on the wall in `zone`."""
    if not hours:
        return False
    (start, end), moment = _minutes(hours), in_zone(time_s, zone)
    now = 60 * moment.hour + moment.minute
    return not (start <= now < end if start < end else now >= start or now < end)
