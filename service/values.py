"""Validates names, paths and numbers, for routes, options and the configuration alike.

Bodies and settings use these types as fields, and commands pass their options through `checked`.
A number that the detector or a replay has its own rule for is checked by that rule.
"""

import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from detector.decision.curve import hours_to_support
from detector.decision.episodes import EpisodeRule
from detector.errors import IctalError
from replay.playing.pacing import check_speed
from service.state.watch_hours import tidy_hours

Value = TypeVar("Value")
_BREAKS = re.compile("[\0\n\r\v\f\x85\u2028\u2029]")
_LONGEST_PATH, _LONGEST_FILE_NAME = 4000, 255  # in bytes


def _rule(holds: Callable[[Any], object], remedy: str) -> AfterValidator:
    def check(value: Any) -> Any:
        if not holds(value):
            raise ValueError(remedy)
        return value

    return AfterValidator(check)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value.replace(",", ".") if isinstance(value, str) else value


def _is_visible(text: str) -> bool:
    return any(unicodedata.category(character)[0] not in "CZ" for character in text)


def _is_path(path: str | Path) -> bool:
    parts = [os.fsencode(part) for part in Path(path).parts]
    fits = all(len(part) <= _LONGEST_FILE_NAME and b"\0" not in part for part in parts)
    return fits and len(b"/".join(parts)) <= _LONGEST_PATH


_ONE_LINE = _rule(lambda text: not _BREAKS.search(text), "take out the line break or NUL")
_A_PATH = _rule(_is_path, "that is too long for a path, or has a NUL; name a file")

Line = Annotated[str, Field(max_length=500), _ONE_LINE]
Label = Annotated[
    str,
    Field(max_length=200),
    AfterValidator(str.strip),
    _rule(_is_visible, "give a name or a label"),
    _rule(lambda text: "\0" not in text, "take out the NUL"),
]
BedName = Annotated[
    Label, _ONE_LINE, _rule(lambda name: name not in (".", ".."), "no URL can hold that name")
]
UserName = Annotated[Label, _ONE_LINE]
Host = Annotated[Line, AfterValidator(lambda host: host.encode("idna").decode())]
Note = Annotated[str, Field(max_length=2000)]
FilePath = Annotated[Path, _A_PATH]
ModelName = Annotated[str, _A_PATH]

Id = Annotated[int, Field(ge=0, lt=2**63)]
Port = Annotated[int, BeforeValidator(_number), Field(ge=0, le=65535)]
Number = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Speed = Annotated[Number, AfterValidator(check_speed)]
Threshold = Annotated[Number, AfterValidator(lambda score: EpisodeRule(score).threshold)]
FalseAlarmRate = Annotated[Number, _rule(hours_to_support, "give a rate above 0")]
WatchHours = Annotated[str, AfterValidator(tidy_hours)]
PauseMinutes = Annotated[float, Field(gt=0, le=240)]
Hours = Annotated[float, Field(gt=0)]
Moment = Annotated[float, Field(ge=-1e12, le=1e12)]  # in seconds, of a signal or since 1970


def cause_of(error: ValidationError) -> str:
    """Word what is wrong, with its place. It never repeats a value, which may be a token."""
    first = error.errors()[0]
    place = " ".join(str(p + 1) if isinstance(p, int) else p[:40] for p in first["loc"])
    cause = first["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{place}: {cause}" if place else cause


def checked(kind: Any, value: Value, option: str) -> Value:
    """Return an option's value as `kind` takes it. One that was not given stays None."""
    try:
        return value if value is None else TypeAdapter[Value](kind).validate_python(value)
    except ValidationError as error:
        raise IctalError(f"{option}: {cause_of(error)}.") from None


def bed_name_from(text: str) -> str:
    """Make a bed's name from a file's, which nobody chose for that."""
    name = _BREAKS.sub(" ", text.encode(errors="replace").decode())
    return name if name not in ("", ".", "..") else f"({name})"


def person_key(name: str) -> str:
    """Return what all spellings of one name share, in any case, spacing and Unicode form."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join("".join(c for c in folded if unicodedata.category(c) != "Cf").split())
