"""Makes the annotated EDF+ that a reader takes away: of a span of the record, or of a clip."""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from detector.arrays import RATE_HZ, Floats
from detector.errors import IctalError
from replay.annotated import DETECTED
from replay.formats.padded import Extremes, PaddedEdf, SignalGroup
from replay.formats.record_edf import RecordEdf, sealed
from replay.formats.timeline import Mark
from replay.marks.vocabulary import NOTE_PREFIXES
from service.protocol.events import Noted
from service.protocol.timestamps import seconds_of
from service.record.clips import NO_DATA
from service.record.seconds import Second, stacked, unbroken
from service.record.stay_reader import StayReader
from service.state.episodes import Episode

_READ_S, _MOST_DAYS = 120, 7


def _wording(episode: Episode) -> str:
    """Word an episode so that Ictal, too, reads only a confirmed one as a seizure."""
    if episode.verdict and episode.review_id:
        words = {"seizure": "seizure, confirmed", "unsure": "possible seizure"}
        return words.get(episode.verdict, "not a seizure")
    if episode.kind == "mark" or episode.manual:
        return "possible seizure, marked by a person"
    return DETECTED


def annotations(episodes: Iterable[Episode], notes: Iterable[Noted]) -> list[Mark]:
    """Return a stay's episodes, verdicts and notes, by the clock."""
    marks = []
    for episode in episodes:
        onset_s = episode.clock_at(episode.onset_s)
        until_s = episode.offset_s or max(episode.signal_time_s, episode.open_until_s)
        marks.append(Mark(onset_s, max(0, episode.clock_at(until_s) - onset_s), _wording(episode)))
        if episode.kind == "alarm":
            marks.append(Mark(episode.clock_s, 0, "alarm raised"))
        said = [f"reviewed by {episode.reviewed_by}"] * bool(episode.reviewed_by) + [episode.note]
        marks += [Mark(onset_s, 0, NOTE_PREFIXES["note"] + text) for text in said if text]
    return marks + [Mark(seconds_of(n.when), 0, NOTE_PREFIXES[n.kind] + n.text) for n in notes]


class _Plan:
    """Gives each second its place in the file. Samples that followed each other still do."""

    def __init__(self, stretches: Iterable[Sequence[Second]]) -> None:
        self.firsts: dict[tuple[int, float], int] = {}  # each second's first sample
        self.runs: list[tuple[float, float]] = []
        self.extremes: dict[tuple[str, ...], Extremes] = {}
        self.changes: list[Mark] = []
        self._starts: list[tuple[float, float, float]] = []  # the clock, the file's time, the pace
        last: Second | None = None
        for seconds in stretches:
            first, at_s = seconds[0], self._after(last, seconds[0])
            if not self.runs or at_s > self.runs[-1][1]:
                self.runs.append((at_s, at_s))
            self.runs[-1] = self.runs[-1][0], at_s + len(seconds)
            self._starts.append((first.clock_s - first.length_s, at_s, first.length_s))
            for count, second in enumerate(seconds):
                self.firsts[_key(second)] = round((at_s + count) * RATE_HZ)
            if last and last.setting.stored != first.setting.stored:
                self.changes.append(Mark(at_s, 0, "montage changed: absent channels are flat"))
            lowest_uv = np.array([second.lowest_uv[:, 0] for second in seconds])
            swings_uv = 65_535 * np.array([second.step_uv[:, 0] for second in seconds])
            self.extremes.setdefault(first.setting.stored, Extremes()).note(
                lowest_uv, lowest_uv + swings_uv
            )
            last = seconds[-1]

    def _after(self, last: Second | None, first: Second) -> float:
        if last is None:
            return 0.0
        gap_s = first.clock_s - first.length_s - last.clock_s
        joined = first.setting.run == last.setting.run and abs(first.end_s - last.end_s - 1) < 0.002
        return self.runs[-1][1] + (
            0 if joined and gap_s < 0.5 else max(0, round(gap_s * RATE_HZ)) / RATE_HZ
        )

    @property
    def start_s(self) -> float:
        return self._starts[0][0]

    def place(self, mark: Mark) -> Mark:
        """Move a mark from the clock to the file's time, where it stays on its samples."""
        onset_s, end_s = map(self._time_at, (mark.onset_s, mark.onset_s + mark.duration_s))
        return Mark(onset_s, end_s - onset_s, mark.text)

    def _time_at(self, clock_s: float) -> float:
        at = max(0, bisect.bisect(self._starts, (clock_s, math.inf)) - 1)
        from_s, at_s, pace = self._starts[at]
        time_s = at_s + (clock_s - from_s) / pace
        return min(time_s, self._starts[at + 1][1]) if at + 1 < len(self._starts) else time_s


def _key(second: Second) -> tuple[int, float]:
    return second.setting.run, round(second.end_s, 2)


def span_as_edf(
    stay_reader: StayReader, from_s: float, to_s: float, marks: Sequence[Mark]
) -> PaddedEdf:
    """Read the span once for its layout. Its bytes then come as they are asked for."""
    first_s, last_s = stay_reader.span() or (math.inf, 0)
    from_s, to_s = max(from_s, first_s - 1), min(to_s, last_s + 1)

    def stretches() -> Iterator[Sequence[Second]]:
        for at_s in np.arange(from_s, to_s, _READ_S).tolist() if from_s < to_s else ():
            yield from unbroken(stay_reader.by_clock(at_s, min(to_s, at_s + _READ_S)), _READ_S)

    if not (plan := _Plan(stretches())).runs:
        raise IctalError("No EEG is kept of that span. Check from_s, to_s and the stay.")
    if plan.runs[-1][1] > _MOST_DAYS * 86_400:
        raise IctalError(f"That is over {_MOST_DAYS} days. Give from_s and to_s.")
    group = _group(plan, stretches)
    placed = [*map(plan.place, marks), *plan.changes]
    return PaddedEdf([group], plan.runs, placed, datetime.fromtimestamp(round(plan.start_s)))


def _group(plan: _Plan, stretches: Callable[[], Iterator[Sequence[Second]]]) -> SignalGroup:
    ranges: dict[str, list[tuple[str, ...]]] = {}
    for stored, extremes in plan.extremes.items():
        for label, scale in zip(stored, extremes.scales(), strict=True):
            ranges.setdefault(label, []).append(scale)
    labels = [*ranges]
    scales = [
        (min((s[0] for s in own), key=float), max((s[1] for s in own), key=float), *own[0][2:])
        for own in ranges.values()
    ]

    def rows() -> Iterator[tuple[int, Floats]]:
        for stretch in stretches():
            if seconds := [second for second in stretch if _key(second) in plan.firsts]:
                stored, block = (
                    seconds[0].setting.stored,
                    np.zeros((RATE_HZ * len(seconds), len(labels))),
                )
                block[:, [*map(labels.index, stored)]] = _by_sample(stacked(seconds)[0])
                yield plan.firsts[_key(seconds[0])], block

    return SignalGroup(labels, ["uV"] * len(labels), scales, RATE_HZ, rows())


def _by_sample(signal_uv: Floats) -> Floats:
    return signal_uv.swapaxes(1, 2).reshape(-1, signal_uv.shape[1])


def clip_as_edf(clip: RecordEdf) -> bytes:
    """Return a clip's own channels and marks. It is padded to a mark that has no EEG under it."""
    (starts_s, marks), stored_uv = clip.timeline(), clip.stored_uv(0, clip.count)
    marks = [mark for mark in marks if mark.text != NO_DATA]
    early_s = math.ceil(max(0.0, *(-mark.onset_s for mark in marks)))
    firsts, extremes = np.rint((starts_s + early_s) * RATE_HZ).astype(int), Extremes()
    extremes.note(stored_uv.min(axis=2), stored_uv.max(axis=2))
    breaks = np.flatnonzero(np.diff(firsts) > RATE_HZ) + 1
    runs = [(own[0] / RATE_HZ, own[-1] / RATE_HZ + 1) for own in np.split(firsts, breaks)]
    moved = [Mark(mark.onset_s + early_s, mark.duration_s, mark.text) for mark in marks]
    if (latest_s := max(mark.onset_s for mark in moved)) >= runs[-1][1]:
        runs.append((latest_s // 1 + 1, latest_s // 1 + 1))
    labels = clip.derivation.labels if clip.derivation else clip.labels
    rows = zip(firsts.tolist(), stored_uv.swapaxes(1, 2), strict=True)
    group = SignalGroup(labels, ["uV"] * len(labels), extremes.scales(), RATE_HZ, rows)
    start = clip.start - timedelta(seconds=early_s)
    return sealed(b"".join(PaddedEdf([group], runs, moved, start)))
