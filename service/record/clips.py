"""A clip is the cut of the record around one episode, which is kept for longer."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from detector.errors import IctalError
from replay.annotated import DETECTED
from replay.atomic import replacing
from replay.formats.record_edf import RecordEdf, RecordLayout, bounds_of
from replay.formats.timeline import Mark
from replay.marks.annotations import Interval, merged
from replay.recording import Recording
from service.damage import Damage, DamagedError
from service.folders import make_private
from service.protocol.timestamps import local
from service.record.seconds import Second, stacked
from service.record.stay_reader import StayReader
from service.state.episodes import Episode

NO_DATA = "no data"
_MOMENTS = {"alarm": "alarm raised", "mark": "marked by a person"}
_BEFORE_S, _AFTER_S = 60, 30
_BEFORE_MARK_S, _AFTER_MARK_S, _AFTER_OPEN_MARK_S = 180, 90, 300
_LONGEST_S = 3600


def span_of(episode: Episode) -> tuple[float, float]:
    """Return the signal's times that an episode's clip is to cover, as far as they are known."""
    moment_s = episode.signal_time_s
    from_s = min(moment_s, episode.estimate_s[0], episode.onset_s) - _BEFORE_S
    to_s = max(moment_s, episode.ended_s or 0, episode.onset_s, episode.offset_s or 0) + _AFTER_S
    if episode.manual:  # someone noticed it, perhaps long after it began
        from_s = min(from_s, moment_s - _BEFORE_MARK_S)
    if episode.kind == "mark":
        is_open = episode.bounds_by != episode.end_by
        from_s = min(from_s, moment_s - _BEFORE_MARK_S)
        to_s = max(to_s, moment_s + (_AFTER_OPEN_MARK_S if is_open else _AFTER_MARK_S))
    elif episode.ending is None:
        to_s = from_s + _LONGEST_S
    from_s = max(from_s, moment_s - _LONGEST_S / 2)
    return from_s, min(to_s, from_s + _LONGEST_S)


@dataclass(frozen=True)
class ClipSource:
    """An episode as it stood, and where its EEG is."""

    episode: Episode
    stay_reader: StayReader

    def write(self, path: Path) -> int:
        """Return the bytes written. A clip only ever grows: the record may have less by now."""
        episode = self.episode
        if not (found := self.stay_reader.by_signal(episode.run, *span_of(episode))):
            return 0
        nearest = min(found, key=lambda second: abs(second.end_s - episode.signal_time_s))
        setting = nearest.setting
        seconds = [second for second in found if second.setting.has_channels_of(setting)]
        start_s = seconds[0].end_s - 1
        start = datetime.fromtimestamp(round(episode.clock_at(start_s)))  # local, as EDF+ asks
        marks, (signal_uv, scores) = _marks(episode, seconds), stacked(seconds)
        gapped = any(mark.text == NO_DATA for mark in marks)
        layout = RecordLayout(
            setting.channels, bounds_of(signal_uv), start, marks, gapped, (), setting.derivation
        )
        starts_s = [round(second.end_s - 1 - start_s, 3) for second in seconds]
        content = layout.file(starts_s, signal_uv, scores)[0]
        try:
            with contextlib.suppress(FileNotFoundError):
                began_s = start_of_clip(open_clip(path).timeline()[1], episode)
                if (
                    self.stay_reader.damage
                    or len(content) < path.stat().st_size
                    or began_s < start_s - 0.5
                ):
                    return 0
        except DamagedError:
            path.replace(set_aside(path))
        make_private(path.parent)
        with replacing(path, private=True, durable=True) as partial:
            return partial.write_bytes(content)


def set_aside(clip: Path) -> Path:
    """Return where a damaged clip goes when it is cut again."""
    return clip.with_suffix(".damaged")


def open_clip(path: Path) -> RecordEdf:
    """Raise `FileNotFoundError` for a clip that is not kept, and `DamagedError` for a bad one."""
    path.stat()
    with contextlib.suppress(IctalError):
        clip = RecordEdf(path)
        if not clip.cut_short and any(m.text in _MOMENTS.values() for m in clip.timeline()[1]):
            return clip
    raise DamagedError(f"The clip {path.name} is damaged. The record may still have its EEG.")


def scored_only(clip: RecordEdf) -> bytes:
    """Return a clip in its released form: the scored channels and the score, with gaps as EDF+D."""
    (starts_s, marks), start = clip.timeline(), clip.start
    end_s = float(starts_s[-1]) + 1
    if not clip.derivation and all(0 <= m.onset_s <= end_s - m.duration_s for m in marks):
        return (
            clip.path.read_bytes()
        )  # in one go: that of a running episode is replaced as it grows
    onsets_s = [min(max(0.0, mark.onset_s), end_s) for mark in marks]
    inside = [
        Mark(s, min(m.duration_s, end_s - s), m.text) for s, m in zip(onsets_s, marks, strict=True)
    ]
    signal_uv, gapped = clip.signal_uv(0, clip.count), end_s > clip.count + 0.001
    layout = RecordLayout(clip.labels, bounds_of(signal_uv), start, inside, gapped)
    return layout.file(starts_s.tolist(), signal_uv, clip.scores(0, clip.count))[0]


def damage_to_clip(path: Path, episode: Episode) -> Damage:
    verdict = (episode.verdict or "not reviewed").replace("_", " ")
    whose = f"episode {episode.id} of {episode.stream} at {local(episode.clock_s)} ({verdict})"
    return Damage(f"The clip {path.name}", f"the EEG of {whose} cannot be read from it")


def _marks(episode: Episode, seconds: Sequence[Second]) -> list[Mark]:
    start_s = seconds[0].end_s - 1
    marks = [
        Mark(before.end_s - start_s, second.end_s - 1 - before.end_s, NO_DATA)
        for before, second in itertools.pairwise(seconds)
        if second.end_s - before.end_s > 1.002
    ]
    if episode.kind == "alarm":
        began_s, until_s = episode.estimate_s
        began_s = max(start_s, began_s)
        length_s = max(min(until_s or math.inf, seconds[-1].end_s) - began_s, 0)
        text = "alarm raised by a person" if episode.manual else DETECTED
        marks.append(Mark(began_s - start_s, length_s, text))
    marks.append(Mark(episode.signal_time_s - start_s, 0, _MOMENTS[episode.kind]))
    if episode.ended_s and episode.ending not in ("ended", "superseded"):
        ended_s = min(episode.ended_s, seconds[-1].end_s)
        marks.append(Mark(ended_s - start_s, 0, f"interrupted: {episode.ending}"))
    return marks


def start_of_clip(marks: Sequence[Mark], episode: Episode) -> float:
    """Return the stream's time at the first sample of the clip that has these marks."""
    return episode.signal_time_s - next(m.onset_s for m in marks if m.text in _MOMENTS.values())


def spans_in(
    recording: Recording, start_s: float, episodes: Sequence[Episode], own: Episode | None = None
) -> list[Interval]:
    """Place episodes of one run in a clip or piece that begins at `start_s`, merging overlaps.

    One that was cut off by a kill, or is going on, lasts to the end of its `own` clip.
    """
    spans = []
    for episode in episodes:
        if (until_s := episode.offset_s) is None:
            until_s = start_s + recording.duration_s if episode is own else episode.signal_time_s
        from_s, until_s = episode.onset_s - start_s, until_s - start_s
        spans += [
            (max(run.start_s, from_s), min(run.start_s + run.duration_s, until_s))
            for run in recording.runs
        ]
    return merged(Interval(*span) for span in spans if span[1] > span[0])
