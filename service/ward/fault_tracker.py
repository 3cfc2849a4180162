"""Raises and clears a stream's faults. It has no threads, and is given its clock.

A fault stands for just as long as its cause. Whether the person is watched is for its sight to say.
"""

import math
import threading
from collections.abc import Iterable

from msgspec.structs import replace

from service.events.hub import Hub, OwnFaults
from service.protocol.events import Fault, Json
from service.state.faults import OUTAGES
from service.state.view import Sight
from service.state.watch_hours import is_off
from service.ward.sight import WARM_UP_SLACK_S, SightMeter

STALLED_S = 5.0
_UNEXPLAINED_S = 45.0
_UNTIL_SAMPLES = [reason for reason in OUTAGES if reason != "worker_stalled"]  # `check` ends that


class FaultTracker:
    """Keeps the books on one stream: at most one fault for each reason. Any thread may call it.

    The monitor sets the plain attributes.
    """

    def __init__(
        self, stream: str, hub: Hub, window_s: float = 30, hours: str | None = None
    ) -> None:
        self._hours = hours
        self._stream, self._hub, self._clock = stream, hub, (clock := hub.clock.steady)
        self.sight = SightMeter(clock, window_s)
        self.mistake: str | None = None  # what the user must mend before it can start
        self.connected = self.ended = False
        self._patience_s = max(_UNEXPLAINED_S, window_s + WARM_UP_SLACK_S)
        self._causes: dict[str, Fault] = {}
        self._published = OwnFaults(hub)
        self._muted = False
        self._lock = threading.RLock()
        self._beat = math.inf
        self._explained = (clock(), 0.0)  # when it last saw or said why not, and the signal's time

    @property
    def troubled(self) -> bool:
        return bool(self._causes)

    @property
    def in_outage(self) -> bool:
        return any(reason in self._causes for reason in _UNTIL_SAMPLES)

    def mute(self, muted: bool) -> None:
        """Hide the stream's faults, or show them again.

        An empty bed has no faults. Their causes are kept, for whoever comes next.
        """
        with self._lock:
            self._muted = muted
            for reason, fault in self._causes.items():
                if muted:
                    self._published.clear(reason)
                else:
                    self._publish(fault)

    def _publish(self, fault: Fault) -> None:
        if self._hub.state.bed(self._stream).pause_at(now := self._hub.clock.wall()):
            fault = replace(fault, excused="pause")
        elif is_off(self._hours, now):
            fault = replace(fault, excused="off_hours")
        self._published.add(fault)

    def raise_fault(
        self, reason: str, detail: str, time_s: float, channel: str | None = None
    ) -> None:
        facts: Json = {"reason": reason, "channel": channel, "detail": detail}
        with self._lock:
            if reason not in self._causes:
                fault = Fault(stream=self._stream, signal_time_s=round(time_s, 3), **facts)
                self._causes[reason] = fault
                if not self._muted:
                    self._publish(fault)

    def clear_faults(self, reasons: Iterable[str], time_s: float) -> None:
        with self._lock:
            for reason in reasons if self._causes else ():
                if self._causes.pop(reason, None):
                    self._explained = (self._clock(), time_s)
                    self._published.clear(reason, round(time_s, 3))

    def end_outage(self, time_s: float) -> None:
        self.clear_faults(_UNTIL_SAMPLES, time_s)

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
        """Raise `not_scoring` for blindness that no other fault explains.

        A window takes time to refill, so the time counts from the end of the last fault.
        """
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

    def look(self) -> Sight:
        """Return the sight now. It reads the clock itself, so it needs no thread to be alive."""
        off = is_off(self._hours, self._hub.clock.wall())
        sight = Sight(
            self.sight.seen, self.sight.channels, "off_hours" if off else self.sight.excuse
        )
        if self.ended or self.stalled:
            return sight._replace(source="ended" if self.ended else "stalled")
        return sight if self.connected or self.mistake else sight._replace(source="waiting")
