"""Tracks what one address was last told, and chooses its next message."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from service.phones.alerts import FINE, NO_WATCH, Cause, Concern, Failure, Kind, PhoneAlarm
from service.phones.rate_limit import Backoff, Quota

GATHER_S = 2.0  # beds that fail together are a second or two apart, and go in one message
REPEATS = 4
_ALARMS_AT_ONCE = 8


@dataclass(frozen=True)
class Policy:
    """The delays of warnings, repeats and escalation.

    Each repeat of an alarm waits twice as long as the one before.
    """

    fault_after_s: float = 30.0
    escalate_after_s: float = 120.0
    repeat_after_s: float = 30.0
    quiet_faults: bool = False


@dataclass
class LastMessage:
    """The last word on a topic. It is not `sure` while a later one may or may not have arrived.

    `blind_since` is the start of blindness whose end the address has not been told, and `raised`
    names the last period of trouble that this takes in.
    """

    kind: Kind = "watched"
    sure: bool = True
    cause: Cause = None
    blind_since: float | None = None
    raised: float = 0.0


@dataclass
class AlarmDeliveries:
    """How often an address has had an alarm, when it last did, and whether it knows the answer."""

    times: int
    at: float
    answered: bool = False


@dataclass
class RecipientState:
    """The part of a recipient that outlasts the listener."""

    words: dict[str, LastMessage] = field(default_factory=dict)
    rung: dict[str, AlarmDeliveries] = field(default_factory=dict)
    ration: Quota = field(default_factory=Quota)
    ringing: dict[str, list[str]] = field(default_factory=dict)  # by receipt: its alarms or topics


@dataclass(frozen=True)
class MessageContent:
    """What one message is to say: an alarm, some answers, or how some topics have changed."""

    about: Literal["alarm", "answers", "warning", "news"]
    alarms: Mapping[str, PhoneAlarm] = field(default_factory=dict)
    changes: Mapping[str, tuple[Concern, LastMessage]] = field(default_factory=dict)
    times_before: int = 0
    still_unwatched: Sequence[Concern] = ()  # so that good news of one is not taken for all


class Recipient:
    """One address. A `second` one hears only what nobody has answered or mended in time.

    `cost` is the number of addresses that share its server, and so its quota.
    """

    def __init__(self, told: RecipientState, policy: Policy, second: bool, cost: int = 1) -> None:
        self.told, self.second, self.backoff = told, second, Backoff()
        self.hears_all = not second
        self._policy, self._cost = policy, cost
        self._under_way: list[MessageContent] = []
        self._tried: dict[str, float] = {}  # the alarms that are due, and when each last failed
        self._waiting_since: dict[bool, float] = {}  # for warnings, and for other news

    def is_up_to_date(self, concerns: Mapping[str, Concern], now: float) -> bool:
        """Whether there is nothing more to tell it, or no use in trying."""
        return self.backoff.failing or not (self._under_way or any(self._changes(concerns, now)))

    def next_alarms(
        self, alarms: Mapping[str, PhoneAlarm], patient: bool, now: float
    ) -> list[MessageContent]:
        """Return the alarms to send now. While `patient`, only those that it has never had."""
        busy = {key for parcel in self._under_way for key in parcel.alarms}
        newest = {(a.log_id, a.event.stream): key for key, a in alarms.items() if not a.answer}
        latest = set() if patient else set(newest.values())
        due = [
            key
            for key, alarm in alarms.items()
            if key not in busy and self._is_due(key, alarm, key in latest, patient, now)
        ]
        # One that its server will not take goes to the back, and holds up no other.
        due.sort(key=lambda key: (alarms[key].answer is not None, self._tried.get(key, 0.0)))
        parcels = []
        for key in due:
            if self._has_room(key not in self._tried, now):
                times = self.told.rung[key].times if key in self.told.rung else 0
                parcels.append(
                    MessageContent("alarm", {key: replace(alarms[key])}, times_before=times)
                )
                self._under_way.append(parcels[-1])
        return parcels

    def _is_due(
        self, key: str, alarm: PhoneAlarm, repeats: bool, patient: bool, now: float
    ) -> bool:
        if (rung := self.told.rung.get(key)) is None:
            overdue = now - alarm.raised >= self._policy.escalate_after_s and not patient
            return not self.second or (overdue and not alarm.answer)
        wait_s = self._policy.repeat_after_s * 2 ** (rung.times - 1)
        return repeats and rung.times <= REPEATS and 0 < wait_s <= now - rung.at

    def _has_room(self, new_seizure: bool, now: float) -> bool:
        """Tell whether another message may be sent now.

        An address that has said no is asked one thing at a time.
        """
        failure = self.backoff.failure
        singly = failure is not None and not (new_seizure and failure.kind == "passing")
        sending = sum(parcel.about == "alarm" for parcel in self._under_way)
        return sending < (1 if singly else _ALARMS_AT_ONCE) and self.backoff.allows(
            now, new_seizure
        )

    def next_news(
        self, alarms: Mapping[str, PhoneAlarm], concerns: Mapping[str, Concern], now: float
    ) -> list[MessageContent]:
        """Return at most one message. They go one by one, so that none overtakes another."""
        changes = dict(self._changes(concerns, now))
        warnings = {topic: pair for topic, pair in changes.items() if pair[0].kind in NO_WATCH}
        news = {topic: pair for topic, pair in changes.items() if topic not in warnings}
        warn, tell = self._gathered(True, warnings, now), self._gathered(False, news, now)
        if self._under_way or not self.backoff.allows(now):
            return []
        answers = {
            key: alarm
            for key, alarm in alarms.items()
            if alarm.answer and key in self.told.rung and not self.told.rung[key].answered
        }
        if warn:
            parcel = MessageContent("warning", changes=warnings)
        elif answers:
            parcel = MessageContent("answers", answers)
        elif tell and not warnings and self.told.ration.allows(self._cost, now):
            still = [c for c in concerns.values() if c.kind == "unwatched"]
            parcel = MessageContent("news", changes=news, still_unwatched=still)
        else:
            return []
        for topic in parcel.changes:
            self.told.words[topic].sure = False
        self._under_way.append(parcel)
        return [parcel]

    def _gathered(self, warning: bool, changes: Mapping[str, object], now: float) -> bool:
        if not changes:
            self._waiting_since.pop(warning, None)
            return False
        return now - self._waiting_since.setdefault(warning, now) >= GATHER_S

    def _changes(
        self, concerns: Mapping[str, Concern], now: float
    ) -> Iterator[tuple[str, tuple[Concern, LastMessage]]]:
        for topic, concern in concerns.items():
            word = self.told.words.get(topic) or self.told.words.setdefault(topic, LastMessage())
            if concern.excused:
                word.sure &= word.kind not in NO_WATCH
                continue
            if not self.hears_all:
                concern = self._for_second(concern, word, now)
            elif concern.raised > word.raised:
                word.raised, word.blind_since = concern.raised, word.blind_since or concern.since
            same = concern.kind == word.kind or (concern.kind in FINE and word.kind in FINE)
            if concern.kind in NO_WATCH:
                differs = not (same and word.sure)
            else:
                differs = concern.settled and not (same and word.sure and not word.blind_since)
            if differs:
                yield topic, (concern, replace(word))

    def _for_second(self, concern: Concern, word: LastMessage, now: float) -> Concern:
        """Make light of all but a bed that has stayed blind, until that has been told."""
        overdue = concern.acute and now - concern.raised >= self._policy.escalate_after_s
        escalated = word.kind in NO_WATCH or (overdue and not self._policy.quiet_faults)
        if concern.kind == "fault" or (concern.kind in NO_WATCH and escalated):
            return concern
        calm = concern.settled and concern.kind not in NO_WATCH
        return replace(
            concern, kind=concern.kind if concern.kind in FINE else "watched", settled=calm
        )

    def delivered(self, parcel: MessageContent, failure: Failure | None, now: float) -> None:
        """Take the outcome of a parcel that `next_alarms` or `next_news` gave."""
        self._under_way = [other for other in self._under_way if other is not parcel]
        self.backoff.note(failure, now)
        if failure:
            self._tried |= dict.fromkeys(parcel.alarms, now)
            return
        for key, alarm in parcel.alarms.items():
            self._tried.pop(key, None)
            self.told.rung[key] = AlarmDeliveries(
                parcel.times_before + 1, now, alarm.answer is not None
            )
        for topic, (concern, before) in parcel.changes.items():
            word = self.told.words[topic]
            word.kind, word.sure, word.cause = concern.kind, True, concern.cause
            if concern.kind not in NO_WATCH and word.raised == before.raised:
                word.blind_since = None
        if parcel.changes:
            self.told.ration.spend(self._cost, now)
            self._waiting_since.pop(parcel.about == "warning", None)

    def to_cancel(
        self, alarms: Mapping[str, PhoneAlarm], concerns: Mapping[str, Concern], sure: bool
    ) -> list[str]:
        """Return the receipts of messages that ring for what is over. If `sure`, all is known."""

        def stands(key: str) -> bool:
            if alarm := alarms.get(key):
                return not alarm.answer
            concern = concerns.get(key)
            return concern.kind == "unwatched" and not concern.excused if concern else not sure

        return [
            receipt for receipt, keys in self.told.ringing.items() if not any(map(stands, keys))
        ]

    def is_done_with(self, key: str, alarm: PhoneAlarm) -> bool:
        """Whether it has had all that it must of an alarm, but for repeats."""
        rung = self.told.rung.get(key)
        return (rung.answered or not alarm.answer) if rung else self.second

    def forget(self, key: str) -> None:
        self.told.rung.pop(key, None)
        self._tried.pop(key, None)
