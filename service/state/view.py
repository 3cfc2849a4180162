"""Makes a bed's finished view from its state, its sight and the time.

Screens, phones, the metrics and the time blind all read it, so that they cannot disagree.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, overload

from detector.arrays import Flags, Integers
from service.protocol.events import Fault, Paused
from service.protocol.messages import Banner, Excuse, SightWord, StateWord, Urgency, View
from service.protocol.timestamps import local, seconds_of
from service.state.faults import meaning_of
from service.state.reducer import BedState, in_order

ON_PURPOSE = ("pause", "empty", "off_hours")
"""The excuses under which blindness is neither counted nor told."""


@overload
def is_enough(seen: int, channels: int) -> bool: ...
@overload
def is_enough(seen: Integers, channels: Integers) -> Flags: ...
def is_enough(seen: Any, channels: Any) -> Any:
    """Tell whether a bed counts as watched: that takes half of its channels."""
    return (seen > 0) & (2 * seen >= channels)


class Sight(NamedTuple):
    """What no event says of a bed, since it comes from the clock and the running source."""

    seen: int = 0
    expected: int = 0
    excuse: Excuse | None = None
    source: Literal["waiting", "running", "stalled", "ended", "file"] = "running"
    shared_with: Sequence[str] = ()
    seen_in_training: bool = False

    @property
    def word(self) -> SightWord:
        return "none" if not self.seen else "full" if self.seen == self.expected else "partial"


def view(bed: BedState, sight: Sight, now: float) -> View:
    """Describe a bed at `now`, in seconds since 1970."""
    pause, state = bed.pause_at(now), _state(bed, sight)
    excused = "empty" if bed.stay.empty else "pause" if pause else sight.excuse
    urgency, headline = _headline(state, sight, excused, pause)
    banner = None if excused in ON_PURPOSE else banner_of(bed, urgency == "blind")
    if (unanswered := bed.unanswered) and urgency != "seizure":
        urgency, headline = "alarm", f"● ALARM, {headline[2].lower()}{headline[3:]}"
    return View(
        stay=bed.stay.id,
        person=bed.stay.person,
        state=state,
        sight=sight.word,
        excused=excused,
        watched=is_enough(sight.seen, sight.expected),
        unanswered=unanswered,
        urgency=urgency,
        headline=headline,
        remedy=_remedy(bed, sight, excused, pause),
        banner=banner,
        seen_in_training=sight.seen_in_training,
    )


def main_fault(bed: BedState) -> Fault | None:
    """Return the latest fault that can blind the bed, or else the latest of any kind."""
    faults = bed.faults.values()
    return max(faults, key=lambda f: (meaning_of(f.reason).cost != "minor", f.id), default=None)


def minor_faults(bed: BedState) -> list[Fault]:
    return [fault for fault in in_order(bed.faults) if meaning_of(fault.reason).cost == "minor"]


def banner_of(bed: BedState, blind: bool = False) -> Banner | None:
    """Return a warning that stands from the first fault until the bed sees again."""
    if not (fault := main_fault(bed)):
        return Banner([], blind, "Warming up again.", "") if blind else None
    faults = in_order(bed.faults)
    details = (
        f"{f.channel}: {f.detail}" if f.channel and f.channel not in f.detail else f.detail
        for f in faults
    )
    names = [meaning_of(f.reason).name for f in faults]
    return Banner(names, blind, meaning_of(fault.reason).remedy, "\n".join(details))


def _state(bed: BedState, sight: Sight) -> StateWord:
    ended = sight.source in ("ended", "file")
    if any(onset.manual or not ended for onset in bed.seizures.values()):
        return "seizure"
    if bed.stay.empty:
        return "empty"
    if ended or sight.source == "waiting":
        return "ended" if ended else "waiting"
    if bed.faults or sight.source == "stalled":
        return "fault"
    return "monitoring" if sight.seen else "warming_up"


def _headline(
    state: StateWord, sight: Sight, excused: Excuse | None, pause: Paused | None
) -> tuple[Urgency, str]:
    """Return the first line of a bed's card.

    Each begins with a symbol, so that it does not depend on colour.
    """
    if state == "seizure":
        return "seizure", "● SEIZURE"
    if state == "empty":
        return ("partial", "◐ Empty, with EEG") if sight.seen else ("calm", "○ Empty")
    if pause:
        return "calm", f"‖ Pause to {local(seconds_of(pause.until), form='%H:%M')}"
    if state == "ended":
        return "calm", "■ File" if sight.source == "file" else "■ Ended"
    if sight.word == "full":
        return "good", "✓ Monitoring"
    if excused == "off_hours":
        return "calm", "○ Outside watch hours"
    if excused:
        return "calm", "◔ No signal yet" if state == "waiting" else "◔ Warming up"
    if not sight.seen:
        return "blind", "▲ Not watched"
    urgency: Urgency = "partial" if is_enough(sight.seen, sight.expected) else "blind"
    return urgency, f"◐ {sight.seen}/{sight.expected} channels"


def _remedy(bed: BedState, sight: Sight, excused: Excuse | None, pause: Paused | None) -> str:
    if pause:
        return f"By {pause.by}: {pause.note}" if pause.note else f"By {pause.by}"
    if bed.stay.empty:
        return "It is scored. Admit the person." if sight.seen else ""
    if fault := main_fault(bed):
        name, remedy, _ = meaning_of(fault.reason)
        return f"{name[:1].upper()}{name[1:]}. {remedy}"
    if excused and not sight.seen and sight.source not in ("ended", "file"):
        return "No alarm can come yet"
    if sight.word != "full" and not excused and sight.source not in ("ended", "file"):
        return "Warming up again"
    return f"Same electrodes as {', '.join(sight.shared_with)}" if sight.shared_with else ""
