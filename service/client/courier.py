"""Gets notices to one address, however long that takes, and delays no other address."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from service.client.addresses import Address
from service.client.notices import Notice

_TRY_S = 20.0
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = {True: 5.0, False: 30.0}  # by urgency, as is the next
_AT_ONCE = {True: 8, False: 1}
_MOST_KEPT = 1000
_FAILURES_TO_REPORT = 2


def attempt(address: Address, notice: Notice) -> bool:
    """Try once, and give up on a server that neither answers nor hangs up."""
    sent: Future[bool] = Future()
    threading.Thread(target=lambda: sent.set_result(address.send(notice)), daemon=True).start()
    try:
        return sent.result(_TRY_S)
    except TimeoutError:
        return False


@dataclass(eq=False)
class _Parcel:
    notice: Notice
    due: float = 0.0
    retry_s: float = _FIRST_RETRY_S
    under_way: bool = False


class Courier:
    """Each notice has its own retries, so one that a service will not take holds up no other.

    `changed` is called after each try, with no lock held.
    """

    def __init__(self, address: Address, changed: Callable[[], None]) -> None:
        self.address = address
        self._on_change = changed
        self._failures = 0
        self._parcels: list[_Parcel] = []
        self._changed = threading.Condition()
        threading.Thread(target=self._dispatch, daemon=True).start()

    @property
    def failing(self) -> bool:
        return self._failures >= _FAILURES_TO_REPORT

    @property
    def undelivered(self) -> list[Notice]:
        with self._changed:
            return [parcel.notice for parcel in self._parcels]

    def take(self, notice: Notice) -> None:
        with self._changed:
            self._parcels.append(_Parcel(notice))
            if len(self._parcels) > _MOST_KEPT:
                self._parcels.remove(min(self._parcels, key=lambda parcel: parcel.notice.urgent))
            self._changed.notify()

    def _dispatch(self) -> None:
        with self._changed:
            while True:
                now, waits_s = time.monotonic(), []
                for urgent, room in _AT_ONCE.items():
                    lane = [parcel for parcel in self._parcels if parcel.notice.urgent == urgent]
                    idle = sorted((p for p in lane if not p.under_way), key=lambda p: p.due)
                    for parcel in idle[: room - (len(lane) - len(idle))]:
                        if parcel.due > now:
                            waits_s.append(parcel.due - now)
                            break
                        parcel.under_way = True
                        threading.Thread(target=self._deliver, args=(parcel,), daemon=True).start()
                self._changed.wait(min(waits_s, default=None))

    def _deliver(self, parcel: _Parcel) -> None:
        sent = attempt(self.address, parcel.notice)
        with self._changed:
            parcel.under_way, parcel.due = False, time.monotonic() + parcel.retry_s
            parcel.retry_s = min(2 * parcel.retry_s, _LONGEST_RETRY_S[parcel.notice.urgent])
            if sent and self.failing:  # it is back, so the others need not sit out their time
                for other in self._parcels:
                    other.due = 0.0
            self._failures = 0 if sent else self._failures + 1
            if sent and parcel in self._parcels:
                self._parcels.remove(parcel)
            self._changed.notify()
        self._on_change()
