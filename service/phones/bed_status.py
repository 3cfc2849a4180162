"""Tracks one bed's blindness through lost connections and restarts of either end."""

from dataclasses import dataclass, field

from service.phones.alerts import KeptFault
from service.phones.debounce import STEADY_S, Debouncer
from service.protocol.messages import View
from service.state.view import ON_PURPOSE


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
    overdue: bool = False  # a pause has ended, and it has not seen since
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
        self.overdue = excuse == "pause" or (self.overdue and not enough and excuse != "empty")
        self.excuse, self.acute = excuse, not (enough or excuse)
        # Whoever set a pause expects a watch at its end. A service that is lost may only blink.
        self.blind.note(start, end, self.acute, 0 if self.overdue and run_id else limit_s)
        lacking = enough and view.sight != "full" and not excuse
        self.impaired.note(start, end, lacking, limit_s)
        self.steady_s = min(STEADY_S, self.steady_s + end - start) if enough else 0.0

    @property
    def excused(self) -> bool:
        return self.excuse in ON_PURPOSE
