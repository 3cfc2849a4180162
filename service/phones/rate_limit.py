"""Limits how often an address is sent to: a daily quota, and a backoff after failures."""

from dataclasses import dataclass

from service.phones.alerts import Failure

_BURST, _EVERY_S = 10, 1440.0  # with 60 a day, and a last warning for each of 25 beds: under 100
# The first and the longest wait, and the wait for a seizure that has not been tried yet. ntfy
# blocks a whole machine that sends more than one wrong key a minute.
_WAITS_S = {
    "passing": (0.25, 5.0, 0.0),
    "limited": (5.0, 120.0, 5.0),
    "refused": (20.0, 900.0, 60.0),
}
_FAILURES_TO_REPORT = 2


@dataclass
class Quota:
    """A token bucket that keeps an address within its service's daily quota.

    Messages other than seizures' draw on it. Warnings may overdraw it; the rest then wait.
    """

    left: float = _BURST
    at: float = 0.0

    def allows(self, cost: int, now: float) -> bool:
        self.left = min(max(_BURST, cost), self.left + max(0.0, now - self.at) / _EVERY_S)
        self.at = now
        return self.left >= cost

    def spend(self, cost: int, now: float) -> None:
        self.allows(cost, now)
        self.left -= cost


class Backoff:
    """The wait before a failing address is tried again.

    It is the address's, and not a message's, so that many messages do not mean many tries.
    """

    def __init__(self) -> None:
        self.failure: Failure | None = None
        self._count = 0
        self._failed_at = self._wait_s = 0.0

    @property
    def failing(self) -> bool:
        """Whether it is worth telling: one failure that may pass is not."""
        lasting = self.failure is not None and self.failure.kind != "passing"
        return lasting or self._count >= _FAILURES_TO_REPORT

    def allows(self, now: float, new_seizure: bool = False) -> bool:
        if self.failure is None:
            return True
        sooner_s = _WAITS_S[self.failure.kind][2] if new_seizure else self._wait_s
        return now - self._failed_at >= min(self._wait_s, sooner_s)

    def note(self, failure: Failure | None, now: float) -> None:
        if failure:
            first_s, longest_s, _ = _WAITS_S[failure.kind]
            self._wait_s = min(longest_s, max(first_s, 2 * self._wait_s))
        else:
            self._wait_s = 0.0
        self.failure, self._failed_at = failure, now
        self._count = self._count + 1 if failure else 0
