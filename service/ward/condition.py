"""A stream's standing faults and its state. It has no threads, and is given its clock."""

import math
from collections.abc import Callable
from typing import Protocol

from service.events.messages import Message

STALLED_S = 5.0
# These end when samples flow again. The others end by a rule of their own.
_OUTAGES = ("no_data", "source_lost", "unusable_source", "worker_crashed", "gap")


class Publisher(Protocol):
    """The part of the hub that faults need."""

    def publish(self, fields: Message) -> Message: ...

    def clear_fault(self, fault: Message, time_s: float | None = None) -> None: ...


class Condition:
    """Keeps the books on one stream, and announces each fault once.

    The monitor sets the plain attributes. Calls that raise or clear must not overlap.
    """

    def __init__(self, stream: str, hub: Publisher, clock: Callable[[], float]) -> None:
        self.connected = False  # the source has been usable at least once
        self.mistake: str | None = None  # what the user must mend before it can ever start
        self.seeing = False
        self.in_seizure = False
        self.ended = False
        self._stream, self._hub, self._clock = stream, hub, clock
        self._faults: dict[tuple[str, str | None], Message] = {}
        self._beat = math.inf

    @property
    def faults(self) -> list[Message]:
        return list(self._faults.copy().values())

    @property
    def in_outage(self) -> bool:
        return any((reason, None) in self._faults for reason in _OUTAGES)

    def raise_fault(
        self, reason: str, detail: str, time_s: float, channel: str | None = None
    ) -> None:
        if (reason, channel) not in self._faults:
            fields = {"type": "fault", "stream": self._stream, "signal_time_s": round(time_s, 3)}
            fields |= {"reason": reason, "channel": channel, "detail": detail}
            self._faults[reason, channel] = self._hub.publish(fields)

    def clear_fault(self, reason: str, time_s: float, channel: str | None = None) -> None:
        if fault := self._faults.pop((reason, channel), None):
            self._hub.clear_fault(fault, round(time_s, 3))

    def end_outage(self, time_s: float) -> None:
        for reason in _OUTAGES if self._faults else ():
            self.clear_fault(reason, time_s)

    def forget_channels(self, time_s: float) -> None:
        """Clear the faults of channels that are no longer scored."""
        for reason, channel in [key for key in self._faults if key[1] is not None]:
            self.clear_fault(reason, time_s, channel)

    def alive(self, until: float = -math.inf) -> None:
        """Note that the worker has reported, and has nothing to do before `until`."""
        self._beat = max(until, self._clock())

    @property
    def stalled(self) -> bool:
        """Whether the worker has stopped reporting, though its stream has not ended."""
        return not self.ended and self._clock() - self._beat > STALLED_S

    def check(self, time_s: float) -> None:
        """Raise or clear the fault that a stalled worker cannot raise itself."""
        if self.stalled:
            detail = f"The worker has not reported for {STALLED_S:g} s."
            self.raise_fault("worker_stalled", detail, time_s)
        else:
            self.clear_fault("worker_stalled", time_s)

    @property
    def state(self) -> str:
        """One word for the stream. Only ``monitoring`` means that all is well."""
        if self.ended:
            return "ended"
        if self.in_seizure:
            return "seizure"
        if not (self.connected or self.mistake or self.stalled):
            return "waiting"
        if self._faults:
            return "fault"
        return "monitoring" if self.seeing else "warming_up"
