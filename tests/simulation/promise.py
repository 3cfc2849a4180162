"""The promise, checked from the script and the phones alone, with none of Ictal's own figures.

For each bed and each address that takes messages, the last word is true or errs toward
"unwatched". Each seizure that `detect` finds is delivered, or falls in a time that the address is
told was unwatched.
"""

import math
from collections import deque

from tests.simulation.heads import PAIRS

WINDOW_S, LIMIT_S, MEMORY_S, WARM_UP_S = 30, 30, 280, 50
# A wrong signal takes 5 s to tell, and sight 6 s to lapse. Chunks add to both.
NOTICED_AFTER_S = 12
STEPS_TO_SEND = 4
_SEIZURE_BEFORE_S, _SEIZURE_AFTER_S = 35, 45  # around the alarm of `detect`


class Truth:
    """Whether a bed is watched, worked out from what was done to it."""

    def __init__(self, now):
        self.blind_s = 0.0  # without a break, and without an excuse
        self.excused = []
        self._sound_since, self._blind = now, deque()
        self._excused_until, self._gone = 0.0, False
        self.begin_anew(now)

    def begin_anew(self, now):
        self._blind.clear()
        self._warm_up_s = WARM_UP_S

    def begin_stay(self, now):
        self._sound_since, self._excused_until = now, 0.0
        self.begin_anew(now)

    def excuse(self, until):
        """A pause or an empty bed, which ends early once signal has gone and come back."""
        self._excused_until, self._gone = until, False

    def advance(self, sound, heard, now, step_s):
        """`sound` is None while no service runs."""
        if 2 * (sound or 0) < len(PAIRS):
            self._sound_since, self._gone = now, sound is not None
        if self._gone and now - self._sound_since >= WINDOW_S + NOTICED_AFTER_S:
            self._excused_until = 0.0
        excused = now < self._excused_until
        seeing = now - self._sound_since >= WINDOW_S
        warming = not seeing and self._warm_up_s > 0
        self._warm_up_s = 0 if seeing else self._warm_up_s - step_s * (self._sound_since < now)
        if warming or excused:
            self.excused.append(now)
        if excused:
            self.begin_anew(now)
        blind = not heard or not (seeing or excused or (warming and self._sound_since < now))
        self.blind_s = self.blind_s + step_s if blind else 0.0
        if self.blind_s > NOTICED_AFTER_S:
            self._blind.append((now, min(step_s, self.blind_s - NOTICED_AFTER_S)))
        while self._blind and now - self._blind[0][0] > MEMORY_S:
            self._blind.popleft()

    @property
    def must_be_told(self):
        return self.blind_s > NOTICED_AFTER_S and sum(s for _, s in self._blind) >= LIMIT_S


class Judge:
    def __init__(self, phones):
        self.breaches, self.longest_untold_s = [], 0.0
        self._phones, self._late, self._untold_since = phones, {}, {}

    def _demand(self, what, met, now):
        """A duty may take a few steps to meet."""
        self._late[what] = 0 if met else self._late.get(what, 0) + 1
        if self._late[what] == STEPS_TO_SEND + 1:
            self.breaches.append((now, *what))

    def check(self, truths, onsets, listening, now):
        """`onsets` are the alarms that the listener could have heard of."""
        for phone in self._phones:
            able = listening and now >= phone.takes_from
            for bed, truth in truths.items():
                untold = able and not phone.is_warned(bed)
                self._demand(
                    ("not warned", phone.name, bed), not (untold and truth.must_be_told), now
                )
                since = self._untold_since.pop((phone.name, bed), now)
                if untold and truth.blind_s:
                    self._untold_since[phone.name, bed] = since
                    self.longest_untold_s = max(self.longest_untold_s, now - since)
            had = {alarm["id"] for alarm in phone.alarms}
            self._demand(("alarm held up", phone.name), not able or onsets <= had, now)

    def check_notice(self, notice, truths, now):
        for event in notice.events:
            good = event.get("kind") in ("watched", "electrodes") and event["bed"] in truths
            if good and truths[event["bed"]].blind_s > NOTICED_AFTER_S:
                self.breaches.append((now, "called watched while blind", event["bed"]))

    def finish(self, truths, detected, raised):
        for phone in self._phones:
            if phone.blocked:
                self.breaches.append((math.inf, "blocked for wrong tokens", phone.name))
            for bed, times in detected.items():
                onsets = (e for e in phone.alarms if e["type"] == "seizure_onset")
                alarms = [raised[e["id"]] for e in onsets if e["stream"] == bed]
                for time in times:
                    span = (time - _SEIZURE_BEFORE_S, time + _SEIZURE_AFTER_S)
                    accounted = any(
                        span[0] <= t <= span[1] for t in (*alarms, *truths[bed].excused)
                    )
                    if not (accounted or phone.was_told_unwatched(bed, *span)):
                        self.breaches.append((time, "seizure untold", phone.name, bed))
