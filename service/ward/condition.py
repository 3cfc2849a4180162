"""A stream's standing faults and its state. It has no threads, and is given its clock.

`monitoring` is not the absence of faults. It takes a window of plausible EEG, scored in the last
few seconds, and a stream that has gone without one for long is in fault whatever the cause.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from service.events.messages import Message

STALLED_S = 5.0
FRESH_S = 6.0  # longer than the longest chunk that a sender may use
_BLIND_S, _BLIND_PAST_WINDOW_S = 45.0, 15.0
# A cause that comes for the third time in two minutes stands until it has stayed away for 30 s.
_FLAPS, _FLAPS_WITHIN_S, _CALM_S = 3, 120.0, 30.0
# These end when samples flow again. The others end by a rule of their own.
_OUTAGES = ("no_data", "source_lost", "namesake", "unusable_source", "worker_crashed", "gap")


class Publisher(Protocol):
    """The part of the hub that faults need."""

    def publish(self, fields: Message) -> Message: ...

    def clear_fault(self, fault: Message, time_s: float | None = None) -> None: ...


@dataclass(frozen=True)
class _Moment:
    clock: float
    signal_s: float


class Condition:
    """Keeps the books on one stream: at most one fault for each reason.

    The monitor sets the plain attributes. Calls that raise or clear must not overlap.
    """

    def __init__(
        self, stream: str, hub: Publisher, clock: Callable[[], float], window_s: float = 30
    ) -> None:
        self.mistake: str | None = None  # what the user must mend before it can start
        self.in_seizure = False
        self.ended = False
        self._stream, self._hub, self._clock = stream, hub, clock
        self._blind_s = max(_BLIND_S, window_s + _BLIND_PAST_WINDOW_S)
        self._slowness = 1.0
        self._faults: dict[str, Message] = {}
        self._raised: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_FLAPS))
        self._flapping: set[str] = set()
        self._calm_since: dict[str, float] = {}  # of flapping faults whose cause is away
        self._beat = math.inf
        self._seen: _Moment | None = None  # the last good window, or else the first connection
        self._seeing = False

    @property
    def faults(self) -> list[Message]:
        return list(self._faults.copy().values())

    @property
    def in_outage(self) -> bool:
        return any(reason in self._faults and reason not in self._calm_since for reason in _OUTAGES)

    def raise_fault(
        self, reason: str, detail: str, time_s: float, channel: str | None = None
    ) -> None:
        self._calm_since.pop(reason, None)
        if reason in self._faults:
            return
        (raised := self._raised[reason]).append(self._clock())
        if len(raised) == _FLAPS and raised[-1] - raised[0] < _FLAPS_WITHIN_S:
            self._flapping.add(reason)
            detail += (
                f" This keeps coming back, so it stands until it has stayed away for {_CALM_S:g} s."
            )
        fields = {"type": "fault", "stream": self._stream, "signal_time_s": round(time_s, 3)}
        fields |= {"reason": reason, "channel": channel, "detail": detail}
        self._faults[reason] = self._hub.publish(fields)

    def clear_faults(self, reasons: Iterable[str], time_s: float) -> None:
        for reason in reasons if self._faults else ():
            if reason in self._flapping:
                self._calm_since.setdefault(reason, self._clock())
            elif reason in self._faults:
                self._close(reason, time_s)

    def _close(self, reason: str, time_s: float) -> None:
        self._flapping.discard(reason)
        self._calm_since.pop(reason, None)
        self._hub.clear_fault(self._faults[reason], round(time_s, 3))
        del self._faults[reason]

    def end_outage(self, time_s: float) -> None:
        self.clear_faults(_OUTAGES, time_s)

    def connect(self, time_s: float, slowness: float = 1.0) -> None:
        """Note a usable source. A replay `slowness` times slower gets as much more patience."""
        self._seen = self._seen or _Moment(self._clock(), time_s)
        self._slowness, self._seeing, self.mistake = slowness, False, None

    def saw(self, time_s: float) -> None:
        """Note that a window of plausible EEG has been scored."""
        self._seen, self._seeing = _Moment(self._clock(), time_s), True
        self.clear_faults(["not_scoring"], time_s)

    def lose_sight(self) -> None:
        self._seeing = False

    def alive(self, until: float = -math.inf) -> None:
        """Note that the worker has reported, and has nothing to do before `until`."""
        self._beat = max(until, self._clock())

    def end(self, time_s: float) -> None:
        for reason in [*self._calm_since]:
            self._close(reason, time_s)
        self.ended = True

    @property
    def connected(self) -> bool:
        return self._seen is not None

    @property
    def stalled(self) -> bool:
        """Whether the worker has stopped reporting, though its stream has not ended."""
        return not self.ended and self._clock() - self._beat > STALLED_S

    def _unseen_s(self) -> float:
        return (self._clock() - self._seen.clock) / self._slowness if self._seen else 0.0

    @property
    def seeing(self) -> bool:
        return self._seeing and not self.ended and self._unseen_s() <= FRESH_S

    def check(self, time_s: float) -> None:
        """Raise and clear the faults that time alone brings."""
        if self.ended:
            return
        if self.stalled:
            detail = f"The worker has not reported for {STALLED_S:g} s. Check the machine."
            self.raise_fault("worker_stalled", detail, time_s)
        else:
            self.clear_faults(["worker_stalled"], time_s)
        for reason, since in [*self._calm_since.items()]:
            if self._clock() - since >= _CALM_S:
                self._close(reason, time_s)
        if self._seen and self._faults.keys() <= {"not_scoring"}:
            unseen_s = max(self._unseen_s(), time_s - self._seen.signal_s)
            if unseen_s >= self._blind_s:
                detail = (
                    f"No EEG has been scored for {unseen_s:.0f} s. That resumes after a whole "
                    "window of unbroken signal. If it does not, check the electrodes and the link."
                )
                self.raise_fault("not_scoring", detail, time_s)

    @property
    def state(self) -> str:
        """One word for the stream. It reads the clock itself, so it needs no thread to be alive."""
        if self.ended:
            return "ended"
        if self.in_seizure:
            return "seizure"
        if not (self.connected or self.mistake or self.stalled):
            return "waiting"
        if self._faults or self.stalled or self._unseen_s() >= self._blind_s:
            return "fault"
        return "monitoring" if self.seeing else "warming_up"
