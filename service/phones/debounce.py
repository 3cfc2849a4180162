"""Debounces blindness and faults for notifications. No other module smooths them."""

from dataclasses import dataclass, field

MEMORY_S = 300.0
STEADY_S = 60.0


@dataclass
class Debouncer:
    """Decides when intermittent trouble is worth a message, and when it is over.

    Trouble is `on` once it adds up to a limit within 5 minutes, and off after a steady minute.

    `raised` is when it last came on, which tells one period from the next. That period ran from
    `since` to `until`.
    """

    on: bool = False
    raised: float = 0.0
    since: float = 0.0
    until: float = 0.0
    spans: list[tuple[float, float]] = field(default_factory=list)

    def note(self, start: float, end: float, troubled: bool, limit_s: float) -> None:
        """Take a stretch of time that follows the last."""
        if not troubled:
            self.on &= end - self.until < STEADY_S
            return
        if self.spans and self.spans[-1][1] >= start:
            start = self.spans.pop()[0]
        earliest = end - max(MEMORY_S, limit_s + 1)
        self.spans = [span for span in self.spans if span[1] > earliest] + [(start, end)]
        if not self.on and sum(b - max(a, earliest) for a, b in self.spans) >= limit_s:
            self.on, self.raised, self.since = True, end, self.spans[0][0]
        if self.on:
            self.until = end

    def excuse(self) -> None:
        """End it, and count none of it against the future."""
        self.on, self.spans = False, []
