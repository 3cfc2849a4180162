"""A stream's standing faults and its state. It has no threads, and is given its clock.

A fault stands for just as long as its cause. Whether the person is watched is `Sight`'s to say.
"""

import math
import threading
from collections.abc import Callable, Iterable
from typing import Protocol

from service.events.messages import Message
from service.ward.sight import WARM_UP_SLACK_S, Sight

STALLED_S = 5.0
_UNEXPLAINED_S = 45.0
# These end when samples flow again. The others end by a rule of their own.
_OUTAGES = (
    "no_data",
    "source_lost",
    "namesake",
    "shared_source",
    "unusable_source",
    "worker_crashed",
    "gap",
)


class Publisher(Protocol):
    """The part of the hub that faults need."""

    def publish(self, fields: Message) -> Message: ...

    def clear_fault(self, fault: Message, time_s: float | None = None) -> None: ...


class Condition:
    """Keeps the books on one stream: at most one fault for each reason. Any thread may call it.

    The monitor sets the plain attributes.
    """

    def __init__(
        self, stream: str, hub: Publisher, clock: Callable[[], float], window_s: float = 30
    ) -> None:
        self.sight = Sight(clock, window_s)
        self.mistake: str | None = None  # what the user must mend before it can start
        self.in_seizure = self.connected = self.ended = False
        self._stream, self._hub, self._clock = stream, hub, clock
        self._patience_s = max(_UNEXPLAINED_S, window_s + WARM_UP_SLACK_S)
        self.excuse: Callable[[], str | None] = lambda: None  # goes into each fault
        self._causes: dict[str, Message] = {}
        self._faults: dict[str, Message] = {}  # the causes that have been published
        self._muted = False
        self._lock = threading.RLock()
        self._beat = math.inf
        self._explained = (clock(), 0.0)  # when it last saw or said why not, and the signal's time

    @property
    def faults(self) -> list[Message]:
        return list(self._faults.copy().values())

    @property
    def troubled(self) -> bool:
        return bool(self._causes)

    @property
    def in_outage(self) -> bool:
        return any(reason in self._causes for reason in _OUTAGES)

    def mute(self, muted: bool) -> None:
        """An empty bed has no faults. Their causes are kept, for whoever comes next."""
        with self._lock:
            self._muted = muted
            while muted and self._faults:
                self._hub.clear_fault(self._faults.popitem()[1])
            self._publish()

    def _publish(self) -> None:
        for reason, fields in () if self._muted else self._causes.items():
            if reason not in self._faults:
                excused = {"excused": excuse} if (excuse := self.excuse()) else {}
                self._faults[reason] = self._hub.publish(fields | excused)

    def raise_fault(
        self, reason: str, detail: str, time_s: float, channel: str | None = None
    ) -> None:
        fields = {"type": "fault", "stream": self._stream, "signal_time_s": round(time_s, 3)}
        fields |= {"reason": reason, "channel": channel, "detail": detail}
        with self._lock:
            self._causes.setdefault(reason, fields)
            self._publish()

    def clear_faults(self, reasons: Iterable[str], time_s: float) -> None:
        with self._lock:
            for reason in reasons if self._causes else ():
                if self._causes.pop(reason, None):
                    self._explained = (self._clock(), time_s)
                if fault := self._faults.pop(reason, None):
                    self._hub.clear_fault(fault, round(time_s, 3))

    def end_outage(self, time_s: float) -> None:
        self.clear_faults(_OUTAGES, time_s)

    def connect(
        self, channels: int, time_s: float, slowness: float = 1.0, selection: object = None
    ) -> None:
        """Note a usable source."""
        self.sight.connect(channels, slowness, selection)
        self.connected, self.mistake, self._explained = True, None, (self._clock(), time_s)

    def begin_afresh(self, window_s: float, time_s: float) -> None:
        with self._lock:
            self.sight.begin_afresh(window_s)
            self._patience_s = max(_UNEXPLAINED_S, window_s + WARM_UP_SLACK_S)
            self.clear_faults(["not_scoring"], time_s)
            self._explained = (self._clock(), time_s)

    def alive(self, until: float = -math.inf) -> float:
        """Note that the worker has reported, and has nothing to do before `until`."""
        self._beat = max(until, self._clock())
        return until

    def end(self) -> None:
        self.sight.lose()
        self.ended = True

    @property
    def stalled(self) -> bool:
        """Whether the worker has stopped reporting, though its stream has not ended."""
        return not self.ended and self._clock() - self._beat > STALLED_S

    def check(self, time_s: float) -> None:
        """Raise and clear the faults that time alone brings."""
        with self._lock:
            self.sight.check(not (self._causes or self.ended))
            if self.ended:
                return
            if self.stalled:
                detail = f"The worker has not reported for {STALLED_S:g} s. Check the machine."
                self.raise_fault("worker_stalled", detail, time_s)
            else:
                self.clear_faults(["worker_stalled"], time_s)
            self._explain_blindness(time_s)

    def _explain_blindness(self, time_s: float) -> None:
        """A window takes time to refill, so the time counts from the end of the last fault."""
        now, (then, then_s) = self._clock(), self._explained
        if self.sight.seen:
            self._explained = (now, time_s)
            self.clear_faults(["not_scoring"], time_s)
        elif self.connected and not self._causes:
            unseen_s = max((now - then) / self.sight.slowness, time_s - then_s)
            if unseen_s >= self._patience_s:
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
        if self._faults or self.stalled:
            return "fault"
        return "monitoring" if self.sight.seen else "warming_up"
