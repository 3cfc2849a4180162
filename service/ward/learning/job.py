"""Learns a personal model from a stay's clips and record, and previews its alarms."""

import contextlib
import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from detector.errors import IctalError
from detector.events import Event
from detector.model import Model
from models.corpus.labelled import LabelledRecording
from models.files import save_model
from replay.atomic import write_text
from replay.formats.record_edf import RecordEdf
from replay.marks.annotations import Interval
from replay.recording import Recording
from replay.scan import alarms_of, scan
from service.damage import sealed
from service.folders import Folders, make_private
from service.protocol.events import Json
from service.protocol.timestamps import stamp
from service.record.clips import open_clip, spans_in, start_of_clip
from service.record.stamps import PIECE, listed
from service.state.episodes import CONFIRMED, Episode

_MOST_OF_A_KIND, _QUIET_S = 40, 3600  # the latest episodes of each verdict; and of the record


@dataclass(frozen=True)
class LearningJob:
    """Learns a personal model from one stay.

    `episodes` are all those of the stay, whose record is in `stay`.
    """

    model: Model
    channels: tuple[str, ...]
    episodes: Sequence[Episode]
    folders: Folders
    stay: Path
    output: Path

    def _labelled(self, recording: Recording, run: int, start_s: float) -> LabelledRecording:
        montage = RecordEdf(recording.path).montage  # raises if it is damaged
        if montage.names != self.channels:
            raise IctalError("It was recorded on another cap.")

        def spans(*outcomes: str) -> tuple[Interval, ...]:
            own = [e for e in self.episodes if e.run == run and e.outcome in outcomes]
            going = next((e for e in own if e.kind == "alarm" and e.ending is None), None)
            return tuple(spans_in(recording, start_s, own, going))

        judged = spans(*CONFIRMED), spans("false"), spans("unsure", "unreviewed", "manual")
        return LabelledRecording(recording.path, montage, *judged)

    def _clips(self) -> Iterator[tuple[Episode, LabelledRecording, Interval]]:
        """Yield the episodes that still have their EEG on this cap, each with its place in it."""
        for verdict in ("seizure", "not_seizure", "unsure", None):
            own = [e for e in self.episodes if e.verdict == verdict and e.outcome != "withdrawn"]
            for episode in own[-_MOST_OF_A_KIND:]:
                with contextlib.suppress(IctalError, OSError):
                    clip = Recording(open_clip(self.folders.clip(episode.id)).path)
                    start_s = start_of_clip(clip.marks, episode)
                    for span in spans_in(clip, start_s, [episode], episode)[:1]:
                        yield episode, self._labelled(clip, episode.run, start_s), span

    def _quiet(self) -> list[LabelledRecording]:
        """Return pieces from all over the record that hold no episode but false alarms."""
        found, total_s, pieces = [], 0.0, listed(self.stay, PIECE)
        # Multiples of the golden ratio spread over the stay, however few are taken.
        for place in sorted(range(len(pieces)), key=lambda i: i * 0.618034 % 1):
            stamp, path = pieces[place]
            with contextlib.suppress(IctalError, OSError):
                labelled = self._labelled(piece := Recording(path), stamp.run, stamp.signal_s)
                if not (labelled.seizures or labelled.unknown) and piece.recorded_s > 60:
                    found.append(labelled)
                    total_s += piece.recorded_s
            if total_s >= _QUIET_S:
                break
        return found

    def _raised_s(self, labelled: LabelledRecording, learnt: Model) -> list[list[float]]:
        """Return when the general model raises alarms in it, and when the personal one does."""
        if labelled.open().recorded_s < self.model.window_s:
            return [[], []]
        runs = (scan(labelled.open(), model, labelled.montage) for model in (self.model, learnt))
        events = ((item for item in run if isinstance(item, Event)) for run in runs)
        return [[alarm.raised_s for alarm in alarms_of(own)] for own in events]

    def work(self, advance: Callable[[float], None]) -> Json:
        """Write the model, and return the preview. `advance` gets shares of the work."""
        from models.training.learning import learn  # the service itself needs no scikit-learn

        clips, quiet = sorted(self._clips(), key=lambda clip: clip[0].id), self._quiet()
        if not any(episode.verdict == "seizure" for episode, *_ in clips):
            raise IctalError(
                "No confirmed seizure of this stay still has its EEG on this cap. Learn again "
                "after the next one."
            )
        judged = [p for episode, p, _ in clips if episode.verdict in ("seizure", "not_seizure")]
        total_s = sum(labelled.open().recorded_s for labelled in (*judged, *quiet))
        learnt = learn(self.model, [*judged, *quiet], lambda s: advance(s / total_s / 2))
        make_private(self.stay.parent, self.stay)
        save_model(learnt, self.output)
        write_text(
            self.output, sealed(self.output.read_text().rstrip()), durable=True, private=True
        )
        changes, alarms, share = [], [0, 0], 0.5 / (len(clips) + len(quiet))
        for episode, labelled, span in clips:
            before_s, after_s = (
                next((round(t - span.onset_s, 1) for t in times_s if _of(span, t)), None)
                for times_s in self._raised_s(labelled, learnt)
            )
            facts = {
                "alarm_id": episode.id,
                "time": stamp(episode.clock_s),
                "outcome": episode.outcome,
            }
            changes.append(facts | {"general_s": before_s, "personal_s": after_s})
            advance(share)
        for labelled in quiet:
            for place, times_s in enumerate(self._raised_s(labelled, learnt)):
                known = labelled.false_alarms or ()
                alarms[place] += sum(not any(_of(span, t) for span in known) for t in times_s)
            advance(share)
        quiet_s = sum(labelled.open().recorded_s for labelled in quiet)
        return {
            "changes": changes,
            "quiet": {"duration_s": quiet_s, "general": alarms[0], "personal": alarms[1]},
        }


def _of(span: Interval, raised_s: float) -> bool:
    """Tell whether an alarm belongs to an episode.

    An onset that the detector has estimated may be some seconds late.
    """
    return span.covers(raised_s) or span.covers(raised_s + 10)


def work_apart(lesson: LearningJob, pipe: Connection) -> None:
    """Send shares of the work as they are done, and then the preview or why there is none."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the service stops it
    logging.disable()
    if hasattr(os, "nice"):
        os.nice(19)
    with contextlib.suppress(BrokenPipeError):
        try:
            pipe.send(lesson.work(pipe.send))
        except IctalError as error:
            pipe.send(str(error))
        except OSError as error:
            pipe.send(f"{error.strerror}. Check the disk, and learn again.")
