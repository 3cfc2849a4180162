"""What the detector reports."""

from dataclasses import dataclass
from typing import Literal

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
        A fault's cause. For an offset, ``ended`` or what cut the episode off.
    detail
        A fault's cause and remedy in words.
    leading_channels
        For a seizure, up to three channels in which it is plainest, beginning with `channel`.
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

    @property
    def side(self) -> Side | None:
        """Where the leading channels lie, if their names say."""
        return side_of(self.leading_channels)

    @property
    def interrupted(self) -> bool:
        """Whether this offset was forced, so that the seizure may still be going on."""
        return self.type == "seizure_offset" and self.reason != "ended"
