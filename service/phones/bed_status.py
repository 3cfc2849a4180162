"""Tracks one bed's blindness through lost connections and restarts of either end."""

import math
from dataclasses import dataclass, field

from service.phones.alerts import KeptFault
from service.phones.debounce import STEADY_S, Debouncer
from service.protocol.messages import View
from service.state.reducer import BedState
from service.state.view import ON_PURPOSE, Sight, view
from service.state.watch_hours import is_off

UNKNOWN, _OFF = (view(BedState(), sight, 0) for sight in (Sight(), Sight(excuse="off_hours")))


@dataclass
class BedStatus:
    """Tracks whether one bed is watched, as a listener sees it.

    `first_run` is the service's run in which the bed was met. Only its warm-up is the first.
    """

    first_run: str | None = None
    blind: Debouncer = field(default_factory=Debouncer)
    impaired: Debouncer = field(default_factory=Debouncer)
    cause: KeptFault | None = None
    person: str | None = None
    removed: bool = False
    excuse: str | None = None
    acute: bool = False
    hours: str | None = None  # in which it must be watched, by the clock of `zone`
    zone: str | None = None
    overdue: bool = False  # a pause or the day has ended, and it has not seen since
    steady_s: float = 0.0

    def note(
        self, start: float, end: float, view: View, run_id: str | None, limit_s: float
    ) -> None:
        """Take a stretch of time in which `view` held. Without a `run_id`, nothing is known."""
        excuse, enough = view.excused, view.watched
        if excuse == "start" and run_id != self.first_run:
            excuse = None
        if excuse in ON_PURPOSE:
            self.blind.excuse()
            self.impaired.excuse()
        waits = self.overdue and not enough and excuse != "empty"
        self.overdue = excuse in ("pause", "off_hours") or waits
        self.excuse, self.acute = excuse, not (enough or excuse)
        # Whoever set a pause expects a watch at its end. A service that is lost may only blink.
        self.blind.note(start, end, self.acute, 0 if self.overdue and run_id else limit_s)
        lacking = enough and view.sight != "full" and not excuse
        self.impaired.note(start, end, lacking, limit_s)
        self.steady_s = min(STEADY_S, self.steady_s + end - start) if enough else 0.0

    def note_unknown(self, start: float, end: float, limit_s: float, ahead_s: float = 0.0) -> None:
        """Take a stretch of which nothing is known. It is blind, but for its time off hours.

        The service's clock is behind by `ahead_s`.
        """
        step_s = max(60.0, (end - start) / 10_000) if self.hours else math.inf
        while True:
            until = min(end, start + step_s)
            off = is_off(self.hours, until - ahead_s, self.zone)
            self.note(start, until, _OFF if off else UNKNOWN, None, limit_s)
            if (start := until) >= end:
                return

    @property
    def excused(self) -> bool:
        return self.excuse in ON_PURPOSE
