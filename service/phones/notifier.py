"""Decides what to send, by comparing the state of each service with what each address was told."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from service.phones.alerts import NO_WATCH, Concern, Failure, Kind, PhoneAlarm, ServiceLink
from service.phones.debounce import STEADY_S
from service.phones.notices import Notice, Wording
from service.phones.recipient import MessageContent, Policy, Recipient, RecipientState
from service.phones.service_status import SavedStatus, ServiceStatus
from service.protocol.events import local_fault
from service.protocol.timestamps import stamp

logger = logging.getLogger("ictal")
_UNANSWERED_KEPT_S = 2 * 86_400  # longer than the longest --escalate-after
_MOST_ALARMS = 1000


class AddressInfo(Protocol):
    """An address: its `key` in the state file, its `name` for people, and whose quota it uses."""

    key: str
    name: str
    server: str


@dataclass
class SavedState:
    """All that outlasts the listener. It holds events, and no address."""

    version: Literal[2] = 2
    services: dict[str, SavedStatus] = field(default_factory=dict)
    addresses: dict[str, RecipientState] = field(default_factory=dict)


@dataclass(frozen=True)
class Delivery:
    """A message to try now. Its outcome goes to `Notifier.delivered`."""

    key: str
    parcel: MessageContent
    notice: Notice


class Notifier:
    """Decides which message each address gets next. No call waits, and calls must not overlap."""

    def __init__(
        self,
        places: Mapping[str, ServiceLink],
        notify: Sequence[AddressInfo],
        escalate: Sequence[AddressInfo],
        policy: Policy,
        wording: Wording,
        kept: SavedState,
        now: float,
    ) -> None:
        self._wording, self._addresses = wording, {a.key: a for a in (*notify, *escalate)}
        self.kept = SavedState(
            services={name: kept.services.get(name, SavedStatus()) for name in places},
            addresses={key: kept.addresses.get(key, RecipientState()) for key in self._addresses},
        )
        self.statuses = {
            name: ServiceStatus(places[name], known, policy.fault_after_s, now)
            for name, known in self.kept.services.items()
        }
        sharing = Counter(address.server for address in self._addresses.values())
        self._recipients = {
            key: Recipient(self.kept.addresses[key], policy, a in escalate, sharing[a.server])
            for key, a in self._addresses.items()
        }
        for recipient in self._recipients.values():
            recipient.hears_all |= not notify
        self._home = replace(next(iter(places.values())), label="", token=None)
        self._began, self._stopping = now, False
        self._own: dict[str, Concern] = {}  # the listener's own troubles
        self.to_cancel: list[tuple[str, str]] = []  # addresses and receipts, as of the last `due`
        self.loudest: Literal["seizure", "unwatched"] | None = None  # of all that stands
        self._failures: dict[str, Concern] = {}  # those of its addresses

    def complain(self, reason: str, detail: str, now: float) -> None:
        """Note a fault of the listener's own, which stands for as long as it runs."""
        self._own[reason] = Concern("fault", self._home, local_fault(reason, detail, stamp(now)))

    def stop(self, mistake: str | None, now: float) -> None:
        """Make the listener's end the one thing left to tell. For a `mistake` that is urgent."""
        detail = (
            f"{mistake or 'The listener was stopped.'} No alarms will come until it runs again."
        )
        cause = local_fault("listener_stopped", detail, stamp(now))
        kind: Kind = "unwatched" if mistake else "stopped"
        self._own = {"listener": Concern(kind, self._home, cause, since=now, acute=True)}
        self._stopping = True
        self._settle_stop()

    def _settle_stop(self) -> None:
        """Record the stop as clean, if every address has been told of it.

        A stop of which an address has not heard counts as a death.
        """
        words = (r.told.words.get("listener") for r in self._recipients.values() if r.hears_all)
        if self._stopping and all(word and word.sure and word.kind in NO_WATCH for word in words):
            for service_status in self.statuses.values():
                service_status.stop()

    @property
    def can_tell(self) -> bool:
        """Whether a seizure would get through: every service is heard, and some address listens."""
        failing = [recipient.backoff.failing for recipient in self._recipients.values()]
        return all(o.connected for o in self.statuses.values()) and not (failing and all(failing))

    @property
    def failure(self) -> str | None:
        """Word why no address takes messages, if none does."""
        causes = [c.cause.detail for c in self._failures.values() if c.kind == "fault" and c.cause]
        return " ".join(causes) if causes and len(causes) == len(self._recipients) else None

    def is_done(self, now: float) -> bool:
        """Tell, after `stop`, whether each address has had its last message or is failing."""
        return all(r.is_up_to_date(self._own, now) for r in self._recipients.values())

    def due(self, now: float) -> list[Delivery]:
        """Let the time pass, and return what should be sent now."""
        alarms: dict[str, PhoneAlarm] = {}
        places: dict[str, ServiceLink] = {}
        concerns: dict[str, Concern] = {}
        for name, service_status in self.statuses.items():
            self._tidy(name, service_status.known.alarms, now)
            for key, alarm in service_status.known.alarms.items():
                alarms[f"{name} {key}"], places[f"{name} {key}"] = alarm, service_status.place
            if not self._stopping:
                service_status.tick(now)
                concerns |= {f"{name} {topic}": c for topic, c in service_status.concerns().items()}
        patient = not all(
            service_status.is_caught_up(now) for service_status in self.statuses.values()
        )
        watching = any(concern.stream and concern.settled for concern in concerns.values())
        watching &= now - self._began >= STEADY_S
        beds = {topic: c for topic, c in concerns.items() if c.kind not in ("fault", "over")}
        blind = any(concern.kind == "unwatched" and concern.acute for concern in beds.values())
        unanswered = any(not alarm.answer for alarm in alarms.values())
        self.loudest = "seizure" if unanswered else "unwatched" if blind else None
        deliveries, self.to_cancel = [], []
        for key, recipient in self._recipients.items():
            own = self._own_concerns(key, watching)
            over = recipient.to_cancel(alarms, own | concerns, not (patient or self._stopping))
            self.to_cancel += [(key, receipt) for receipt in over]
            parcels = recipient.next_alarms(alarms, patient, now)
            parcels += recipient.next_news(
                alarms, own | (concerns if recipient.hears_all else beds), now
            )
            for parcel in parcels:
                notice = self._wording.of(parcel, places, recipient.second, now)
                deliveries.append(Delivery(key, parcel, notice))
        return deliveries

    def _own_concerns(self, key: str, watching: bool) -> dict[str, Concern]:
        """Return the listener's own faults that an address should hear of.

        A failing address is told to the others; to those for escalation if no other can hear.
        """
        if self._stopping:
            return self._own
        own = {"listener": Concern("resumed", self._home, None, settled=watching)}
        recipient, recipients = self._recipients[key], self._recipients.values()
        if recipient.hears_all or all(r.backoff.failing for r in recipients if r.hears_all):
            own |= self._own
            own |= {f"address {k}": c for k, c in self._failures.items() if k != key}
        return own

    def delivered(
        self, delivery: Delivery, failure: Failure | None, now: float, receipts: Sequence[str] = ()
    ) -> None:
        key, backoff = delivery.key, self._recipients[delivery.key].backoff
        about = [*delivery.parcel.alarms, *delivery.parcel.changes]
        self.kept.addresses[key].ringing |= dict.fromkeys(receipts, about)
        self._recipients[key].delivered(delivery.parcel, failure, now)
        self._settle_stop()
        name, before = self._addresses[key].name, self._failures.get(key)
        standing = before.cause if before and before.kind == "fault" else None
        if failure and backoff.failing:
            detail = f"{name} takes no messages: {failure.cause}. It is being tried again."
            if not standing or detail != standing.detail:
                logger.warning("%s", detail)
                cause = local_fault("notify_failed", detail, stamp(now))
                self._failures[key] = Concern("fault", self._home, cause)
        elif not failure:
            if standing:
                logger.info("%s takes messages again.", name)
            self._failures[key] = Concern("over", self._home, standing)

    def _tidy(self, name: str, alarms: dict[str, PhoneAlarm], now: float) -> None:
        """Forget the alarms of which nothing is left to say."""
        recipients = self._recipients.values()
        for key, alarm in list(alarms.items()):
            over = alarm.answer or now - alarm.raised > _UNANSWERED_KEPT_S
            done = over and all(r.is_done_with(f"{name} {key}", alarm) for r in recipients)
            if done or len(alarms) > _MOST_ALARMS:
                del alarms[key]
                for recipient in recipients:
                    recipient.forget(f"{name} {key}")
