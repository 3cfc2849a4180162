"""An address and its server, which has a quota and blocks whoever keeps sending a wrong token."""

import math

from service.phones.alerts import NO_WATCH, Failure
from service.protocol.timestamps import seconds_of

_WRONG_TOKENS, _FORGIVEN_EVERY_S = 30, 60  # as ntfy's
# How long a listener may take to notice that a server takes messages again.
_NOTICED_WITHIN_S = {"server down": 5, "reply lost": 5, "quota": 120, "token revoked": 900}


class Phone:
    """It knows only what its messages say."""

    def __init__(self, name, quota):
        self.key = self.name = self.server = name
        self.messages, self.alarms, self.blocked = [], [], False
        self.takes_from = -math.inf
        self._quota, self._troubles, self._strikes, self._at = quota, set(), 0.0, 0.0
        self._unwatched = {}  # by bed, or None for all: since when, by the last word
        self._spans = []

    def advance(self, kinds, now):
        self._troubles = kinds
        self._strikes, self._at = max(0, self._strikes - (now - self._at) / _FORGIVEN_EVERY_S), now
        for kind in kinds:
            self.takes_from = max(self.takes_from, now + _NOTICED_WITHIN_S[kind] + 4)

    def send(self, notice, now):
        if "server down" in self._troubles:
            return Failure("down")
        if "token revoked" in self._troubles:
            self._strikes += 1
            self.blocked |= self._strikes > _WRONG_TOKENS
            return Failure("refused", "refused")
        if "quota" in self._troubles or len(self.messages) >= self._quota:
            return Failure("quota", "limited")
        self._read(notice, now)
        return Failure("no reply") if "reply lost" in self._troubles else None

    def _read(self, notice, now):
        self.messages.append(notice)
        if notice.kind == "seizure":
            self.alarms.append(notice.events[0])
        for event in (e for e in notice.events if e.get("kind") not in (None, "fault", "over")):
            bed, since = event["bed"], event.get("unwatched_from")
            since = seconds_of(since) if since else now
            if event["kind"] in NO_WATCH:
                self._unwatched[bed] = min(since, self._unwatched.get(bed, now))
            elif bed in self._unwatched:
                self._spans.append((bed, self._unwatched.pop(bed), now))
            if "unwatched_to" in event:
                self._spans.append((bed, since, seconds_of(event["unwatched_to"])))

    def is_warned(self, bed):
        return bed in self._unwatched or None in self._unwatched

    def was_told_unwatched(self, bed, from_s, to_s):
        spans = [
            *self._spans,
            *((name, since, math.inf) for name, since in self._unwatched.items()),
        ]
        return any(name in (bed, None) and a <= to_s and from_s <= b for name, a, b in spans)
