"""What the detector reports."""

from dataclasses import dataclass, field
from typing import Literal

from detector.burden import Burden
from detector.channels.geometry import Side, side_of


@dataclass(frozen=True)
class Event:
    """A change in what the detector sees. Times are seconds since the first sample.

    Attributes
    ----------
    type
        ``seizure_onset``, ``seizure_prolonged``, ``seizure_offset``, ``fault`` or
        ``fault_cleared``.
    signal_time_s
        The end of the window that raised the event. Gaps count.
    channel
        The channel that raised it, or None when it concerns the whole stream.
    score
        That window's score; for an offset, the episode's highest.
    estimated_onset_s, estimated_offset_s
        The detector's own estimate of the episode's bounds.
    reason
        A fault's cause. For an offset, ``ended`` or what cut the episode off. For
        ``seizure_prolonged``, ``continuous`` or ``burden``.
    detail
        A fault's cause and remedy in words.
    leading_channels
        For a seizure, up to three channels in which it is plainest, beginning with `channel`.
    continues
        For an onset, the `signal_time_s` of the alarm whose seizure this still is.
    duration_s, burden
        For an onset and ``seizure_prolonged``: how long the whole seizure has lasted, and what
        all have added up to.
    quiet_s
        How much EEG was scored between the last episode, or the start, and this one's onset.
    """

    type: Literal["seizure_onset", "seizure_prolonged", "seizure_offset", "fault", "fault_cleared"]
    signal_time_s: float
    channel: str | None = None
    score: float | None = None
    estimated_onset_s: float | None = None
    estimated_offset_s: float | None = None
    reason: str | None = None
    detail: str | None = None
    leading_channels: tuple[str, ...] = ()
    continues: float | None = None
    duration_s: float | None = field(default=None, compare=False)
    burden: Burden | None = field(default=None, compare=False)
    quiet_s: float = field(default=0.0, compare=False)

    @property
    def side(self) -> Side | None:
        """Where the leading channels lie, if their names say."""
        return side_of(self.leading_channels)

    @property
    def interrupted(self) -> bool:
        """Whether this offset was forced, so that the seizure may still be going on."""
        return self.type == "seizure_offset" and self.reason != "ended"
