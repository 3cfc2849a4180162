"""Makes seizures of spans, onsets and ends.

One seizure is often marked several times: on the EEG and clinically, or once for each channel. Then
it runs from the earliest onset to the latest end.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from replay.formats.timeline import Mark
from replay.marks.vocabulary import Meaning, has_start_word

_SAME_SEIZURE_S = 300.0  # between two onsets that are worded differently, with no end between
_SAME_MARK_S = 10.0  # between two that are worded alike
_SECOND_END_S = 120.0
_BARE_END_S = 1800.0  # a plain "End" later than this is more likely the recording's
_POINT_S, _WORDED_POINT_S = 0.05, 1.0  # recorders give a point one sample, or a second


@dataclass
class Paired:
    """A span without an end has infinity for one. `strays` are the ends without an onset."""

    spans: list[list[float]] = field(default_factory=list)
    strays: list[float] = field(default_factory=list)


def _wording(mark: Mark) -> str:
    words, _, channel = mark.text.casefold().partition("@@")
    return re.sub(r"[\W\d]+", "", words) + channel


def pair(marks: Iterable[tuple[Mark, Meaning]]) -> Paired:
    paired, opener = Paired(), Mark(0, 0, "")
    for mark, meaning in sorted(
        marks, key=lambda item: (item[0].onset_s, item[1] == Meaning.SEIZURE)
    ):
        last = paired.spans[-1] if paired.spans else [-math.inf, -math.inf]
        is_open, time_s = last[1] == math.inf, mark.onset_s
        if meaning == Meaning.SEIZURE:
            point = mark.duration_s <= (_WORDED_POINT_S if has_start_word(mark.text) else _POINT_S)
            end_s = math.inf if point else time_s + mark.duration_s
            limit_s = _SAME_MARK_S if _wording(mark) == _wording(opener) else _SAME_SEIZURE_S
            if is_open and time_s - last[0] <= limit_s:
                last[1] = end_s
            elif not is_open and (time_s < last[1] or (time_s == last[1] and not point)):
                last[1] = last[1] if point else max(last[1], end_s)
            else:
                paired.spans.append([time_s, end_s])
                opener = mark
        elif meaning == Meaning.END:
            if is_open or time_s - last[1] <= _SECOND_END_S:
                last[1] = time_s if is_open else max(last[1], time_s)
            else:
                paired.strays.append(time_s)
        elif meaning == Meaning.BARE_END and is_open and time_s - last[0] <= _BARE_END_S:
            last[1] = time_s
    return paired
