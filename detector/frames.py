"""The one signal path: samples to channels, to 256 Hz, through the checks, to a scorer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import Flags, Floats, Integers
from detector.channels.leads import LeadPath
from detector.channels.montage import Montage
from detector.channels.resample import Resampler, delay_s
from detector.channels.wiring import Wiring
from detector.errors import IctalError
from detector.events import Event
from detector.quality.checks import Quality
from detector.quality.faults import ChannelFaults
from detector.quality.gap_filling import GapFiller
from detector.quality.non_eeg import Stretch
from detector.quality.status import Status
from detector.quality.warm_up import WarmUp
from detector.scorers.scorer import Checked, Scorer, Scoring

_BATCH_S = 256  # keeps the working arrays in the processor's cache
_SMALLEST_BATCH_S = 32


@dataclass(frozen=True)
class Frames:
    """Consecutive seconds of signal. The first axis is the second, the next the channel.

    `seen` is `status` as a person should be told it: a channel that an artefact hides is still
    scored, but is not fully seen.
    """

    end_s: Floats
    signal_uv: Floats
    status: Integers
    features: Floats  # NaN where `status` is past DOUBTFUL
    faults: Sequence[Event]
    seen: Integers
    excess: Floats | None  # the power above the usual, where the field is followed
    scores: Floats
    of_head: Flags | None  # the seconds that had one score for all channels
    leads_uv: Floats | None = None  # of a montage that keeps some

    @property
    def stored_uv(self) -> Floats:
        """What a record keeps."""
        return self.signal_uv if self.leads_uv is None else self.leads_uv


def after_gaps(end_s: Floats) -> Integers:
    """Return the rows of joined frames that follow a gap."""
    return np.flatnonzero(np.diff(end_s) > 1.001) + 1


class SignalPath:
    """Takes samples in chunks of any size and gives a frame for each whole second.

    The channels travel together, as an axis of every array. Without a `scorer`, the frames have
    only the signal and its status.
    """

    def __init__(self, scorer: Scorer | None, montage: Montage) -> None:
        names = montage.names
        count = len(names)
        self._quality = Quality(names)
        self._warm_up = WarmUp(scorer.window_s if scorer else 1, count)
        self._faults = ChannelFaults()
        self._scorer = scorer
        self._batch_s = max(_BATCH_S // count, _SMALLEST_BATCH_S)
        self.montage, self._wiring = montage, Wiring(montage)
        self.alarmed = False
        self._begin(0.0)

    def _begin(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._delay_s = delay_s(self.montage.rate_hz)
        self._resampler = Resampler(self.montage.rate_hz)
        self._seconds = 0
        self._received = 0
        self._due = self._bound(1)  # the samples that complete the next second
        self._waiting: list[Floats] = []
        self._gap_filler = GapFiller(self.montage)
        self._leads = LeadPath(self.montage) if self.montage.kept else None

    @property
    def time_s(self) -> float:
        """Seconds from the first sample to the end of the last, gaps included."""
        return self._origin_s + (self._received + self._gap_filler.held) / self.montage.rate_hz

    @property
    def samples_needed(self) -> int:
        """How many more samples end the next second; and then, how many the resampler awaits."""
        have = self._received + self._gap_filler.held
        ending = math.ceil((self._seconds + 1) * self.montage.rate_hz) - have
        return ending if ending > 0 else max(1, self._due - have)

    def _bound(self, second: int) -> int:
        return math.ceil((second + self._delay_s) * self.montage.rate_hz) if second else 0

    def push(self, samples: ArrayLike) -> list[Frames]:
        """Take samples by row, with a column for each of the source's channels."""
        return [*self.batches(samples)]

    def batches(self, samples: ArrayLike) -> Iterator[Frames]:
        """Do as `push`, a batch at a time, so that the caller can set `alarmed` between them.

        Batches end at fixed times and `alarmed` is read only there, so that the size of the pushes
        cannot matter.
        """
        rows = self._checked(samples)
        if len(rows) == 0:
            return
        if self._leads:
            self._leads.push(rows)
        rows = self._gap_filler.push(rows)
        self._received += len(rows)
        if self._received < self._due:
            self._waiting.append(rows)
            return
        if self._waiting:
            rows = np.concatenate((*self._waiting, rows))
        while self._received >= self._due:
            ends: list[int] = []
            first = self._bound(self._seconds)
            if not (done := self._seconds % self._batch_s) and self._scorer:
                self._scorer.note_episode(self.alarmed)
            while done + len(ends) < self._batch_s and self._received >= self._due:
                self._seconds += 1
                ends.append(self._due - first)
                self._due = self._bound(self._seconds + 1)
            end_s = np.arange(self._seconds - len(ends), self._seconds) + (self._origin_s + 1)
            yield self._frames(rows[: ends[-1]], np.array([0, *ends]), first, end_s)
            rows = rows[ends[-1] :]
        self._waiting = [rows.copy()] if len(rows) else []

    def skip(self, gap_s: float) -> bool:
        """Account for missing samples. Return whether the gap was short enough to fill."""
        if not 0 <= gap_s < math.inf:
            raise IctalError(f"A gap of {gap_s} s is impossible. Give a duration of 0 or more.")
        held = self._gap_filler.held
        if self._gap_filler.skip(gap_s):
            if self._leads:
                self._leads.skip(self._gap_filler.held - held)
            return True
        self.restart(gap_s, self.montage)
        return False

    def restart(self, gap_s: float, montage: Montage) -> None:
        """Refill the window after a gap, from a source whose rate and layout may have changed."""
        origin_s = self.time_s + gap_s
        if montage != self.montage:
            self.montage, self._wiring = montage, Wiring(montage)
            self._quality.rewire()
        self._begin(origin_s)
        self._quality.resume()
        self._warm_up.restart()

    def drop_scorer(self) -> None:
        self._scorer = None

    def _checked(self, samples: ArrayLike) -> Floats:
        if hasattr(samples, "ch_names"):
            raise IctalError(
                "push takes an array, not an MNE object. Call ictal.detect(raw); or give the "
                "Detector a montage from choose_montage(..., unit='V'), and push raw.get_data().T."
            )
        try:
            rows = np.asarray(samples, dtype=np.float64)
        except (TypeError, ValueError):
            kind = type(samples).__name__
            raise IctalError(
                f"That {kind} is no array of numbers. Give a row for each sample."
            ) from None
        width = self.montage.width
        if rows.ndim == 1 and (width == 1 or rows.size == 0):
            return rows.reshape(-1, width)
        if rows.ndim != 2 or rows.shape[1] != width:
            raise IctalError(
                f"Samples of shape {rows.shape} do not fit a source of {width} channel(s). Give "
                "one row for each sample, and a montage from choose_montage for several channels."
            )
        return rows

    def _frames(self, samples: Floats, bounds: Integers, first: int, end_s: Floats) -> Frames:
        wiring = self._wiring
        electrodes = wiring.electrodes(samples)
        signal = wiring.channels(electrodes)
        finite = np.nan_to_num(signal) if math.isnan(samples.sum()) else signal
        hops = self._resampler.push(finite, len(end_s))
        if (mended := self._gap_filler.shares(first + bounds)) is not None:
            mended = mended[wiring.columns][wiring.terms].max(axis=1)
        judged = self._quality.push(wiring, electrodes, Stretch(signal, bounds, hops, mended))
        status, trusted = self._warm_up.push(judged)
        nothing = np.empty((*status.T.shape, 0))
        made = Scoring(nothing[:, 0], nothing, status.T)
        if self._scorer:
            made = self._scorer.push(Checked(end_s, hops, status, trusted))
        seen = made.status
        if made.hidden is not None and made.hidden.any():
            seen = np.where(made.hidden & (seen == Status.GOOD), Status.ARTEFACT, seen)
            judged = np.where(seen.T == Status.ARTEFACT, seen.T, judged)
        faults = self._faults.push(judged, self._quality.details, end_s, self.montage.names)
        return Frames(
            *(end_s, hops.swapaxes(0, 1), made.status, made.features, [*faults, *made.faults]),
            *(seen, made.excess, made.scores, made.of_head),
            self._leads.take(len(samples), len(end_s)) if self._leads else None,
        )
