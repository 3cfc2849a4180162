"""Plays a script.

Where nothing has changed for minutes, the wall clock leaps ahead and the signal does not. That
makes a night cost a second or two.
"""

import json
import logging
import math
from dataclasses import dataclass

from service.client.cursor import Cursor
from service.clock import Clock
from service.events.watermark import page_path
from service.phones import state_file
from service.phones.alerts import ServiceLink
from service.phones.notices import Wording
from service.phones.notifier import Notifier, SavedState
from service.phones.recipient import Policy
from service.protocol.timestamps import seconds_of
from service.ward.monitor import Stream
from service.ward.ward import Ward
from service.web import status_messages
from tests.simulation.carers import Carers
from tests.simulation.heads import MODEL, Head
from tests.simulation.phones import Phone
from tests.simulation.promise import Judge, Truth
from tests.simulation.records import FAILURES, Records
from tests.simulation.script import OF_A_BED, OF_A_STAY, OF_AN_ADDRESS
from tests.support.events import as_json, standing

START = 1_800_000_000.0
_SETTLED_S, _LONGEST_LEAP_S = 110, 1200
SERVICE = "http://ward/"


@dataclass(frozen=True)
class Outcome:
    breaches: list
    longest_untold_s: float
    messages: list  # of each address
    seizures: int
    done: dict  # how often the carers did each thing


class Listener:
    """What `ictal listen` does, with calls in place of its sockets and threads."""

    def __init__(self, phones, state, now):
        kept = state_file.parsed(state, SERVICE) if state else SavedState()
        places = {SERVICE: ServiceLink(SERVICE)}
        self.notifier = Notifier(places, phones, [], Policy(), Wording(), kept, now)
        self._service_status, self._cursor, self._hello = (
            self.notifier.statuses[SERVICE],
            Cursor(),
            None,
        )
        self._cursor.resume(self._service_status.known.position)

    def follow(self, ward, now):
        if ward is None or (self._hello and self._hello["run_id"] != ward.hub.run_id):
            self._hello = None
            return self._service_status.lose("No word.", now)
        if self._hello is None:
            self._hello = hello = as_json(status_messages.hello(ward, ()))
            self._service_status.hear(hello, self._cursor.after_greeting(hello), now)
            list(self._cursor.greeted(hello))
        for entry in ward.hub.read(self._cursor.after, (), 10_000):
            self._cursor.took(self._hello, event := json.loads(entry.body))
            self._service_status.hear(event, self._cursor.position, now)
        self._service_status.hear(
            {"type": "heartbeat", **status_messages.sights(ward, ())}, None, now
        )


class Night:
    def __init__(self, script, folder):
        self.script, self._db = script, folder / "log.db"
        self.now, self._steady, self._set_by_s = START, 1000.0, 0.0
        self._step_s, self.records = script.step_s * script.pace, Records()
        self._clock = Clock(lambda: self._steady, lambda: self.now + self._set_by_s)
        self.heads = {f"bed-{i}": Head(self._clock.steady, script.pace) for i in range(script.beds)}
        self.truths = {name: Truth(self.now) for name in self.heads}
        self.phones = [Phone(name, script.quota) for name in ("first", "second")]
        self.judge, self.carers = Judge(self.phones), Carers(self.heads, script.seed, self.now)
        self.ward = self._listener = self._state = self._known_from = self._page = None
        self._lives, self._onsets, self._cared = {}, {}, set()
        self._spare = Head(self._clock.steady)  # of a bed that comes and goes, and is not judged

    def play(self):
        with self.records.in_place():
            return self._play()

    def _play(self):
        logging.disable(logging.ERROR)
        try:
            before, changed = None, self.now
            while (time_s := self.now - START) < self.script.length_s:
                holding = [i for i in self.script.incidents if i.holds(time_s)]
                self._step(holding)
                if holding != before:
                    before, changed = holding, self.now
                calm_s = min((i.calm_for_s(time_s) for i in self.script.incidents), default=1e9)
                leap_s = min(calm_s, _LONGEST_LEAP_S) * (self.now - changed > _SETTLED_S)
                self.now += max(self._step_s, leap_s)
                self._steady += self._step_s
            self._run_service(False)
            self._start([])  # each night ends with a restart
        finally:
            logging.disable(logging.NOTSET)
            self._run_service(False)
            if self._page:
                self._page.unlink(missing_ok=True)
        detected = {name: head.detected_s() for name, head in self.heads.items()}
        self.judge.finish(self.truths, detected, self._onsets)
        self.carers.finish(self._db)
        self.records.finish(self._db, self.now)
        breaches = self.judge.breaches + self.carers.breaches + self.records.breaches
        return Outcome(
            [(time - START, *what) for time, *what in breaches],
            self.judge.longest_untold_s,
            [phone.messages for phone in self.phones],
            sum(map(len, detected.values())),
            self.carers.done,
        )

    def _step(self, holding):
        kinds = {incident.kind for incident in holding}
        self.records.failing = kinds & set(FAILURES)
        self._set_by_s = sum(i.by_s for i in holding)
        self.carers.note_clock(self._set_by_s, self.now)
        for index, head in enumerate(self.heads.values()):
            own = [i for i in holding if i.kind in OF_A_BED and i.target == index]
            head.advance(self.script.step_s, own, self.now)
        if "bed added" in kinds:
            self._spare.advance(self.script.step_s, [], self.now)
        for index, phone in enumerate(self.phones):
            own = {i.kind for i in holding if i.kind in OF_AN_ADDRESS and i.target == index}
            phone.advance(own, self.now)
        self._run_service("service killed" not in kinds, "bed added" in kinds)
        if self.ward:
            self._care({i for i in holding if i.kind in OF_A_STAY})
        reached = self.ward if "service cut off" not in kinds else None
        for name, truth in self.truths.items():
            sound = self.heads[name].sound if self.ward else None
            truth.advance(sound, bool(reached), self.now, self._step_s)
        self._run_listener(kinds, reached)
        known = {n for n in self._onsets if self._known_from is not None and n > self._known_from}
        self.judge.check(self.truths, known if reached else set(), bool(self._listener), self.now)

    def _care(self, holding):
        for incident in sorted(holding ^ self._cared, key=lambda incident: incident.at_s):
            bed, begins = self.ward.beds[f"bed-{incident.target}"], incident in holding
            truth = self.truths[bed.name]
            if (incident.kind, begins) in (("admitted", True), ("away", False)):
                self.carers.change_stay(self.ward, bed, f"person {self.now}", self.now)
                truth.begin_stay(self.now)
            elif begins and not bed.stay.empty and incident.kind == "away":
                self.carers.change_stay(self.ward, bed, None, self.now)
                truth.begin_stay(self.now)
                truth.excuse(math.inf)
            elif begins and not bed.stay.empty:
                bed.begin_pause(incident.length_s / 60, "", "a carer")
                truth.excuse(self.now + incident.length_s)
        self._cared = holding
        self.carers.act(self.ward)
        self.ward.hub.flush()

    def _run_service(self, running, spare=False):
        heads = self.heads | ({"spare": self._spare} if spare else {})
        streams = [Stream(name, head, MODEL) for name, head in heads.items()]
        if self.ward and not running:  # no stream is ended, as under kill -9
            self.ward.hub.flush()
            self.carers.before_kill(self.ward)
            self.records.failing = set()  # what a kill loses is for the tests of the record
            self.ward.archive.close()
            self.ward.hub.close()
            self.ward, self._lives = None, {}
        elif running and not self.ward:
            self._start(streams)
        if self.ward:
            self.ward.arrange(streams)
            for bed in self.ward.beds.values():
                if bed not in self._lives:
                    next(self._lives.setdefault(bed, bed.monitor.run(0)))
                next(self._lives[bed])
            self.ward.check()
            self.ward.hub.flush()
            self.carers.look(self.ward, self.now)
            self.records.look(self.ward, self.heads, self.now)
            self._answer()

    def _start(self, streams):
        self.ward = Ward(streams, self._db, clock=self._clock)
        self.ward.hub.listeners += [self.records.event_sink, self.carers.check_event]
        self.carers.after_start(self.ward)
        self.ward.settle_previous_run()
        self._page = page_path(self.ward.hub._log)

    def _answer(self):
        for alarm in standing(self.ward.hub)["alarms"]:
            self._onsets.setdefault(alarm["id"], self.now)  # its own time is of a clock that is set
            if self._clock.wall() - seconds_of(alarm["time"]) >= self.script.answer_after_s:
                self.ward.hub.acknowledge(alarm["id"])

    def _run_listener(self, kinds, reached):
        if self._listener and kinds & {"listener killed", "listener stopped"}:
            if "listener killed" not in kinds:
                self._listener.notifier.stop(None, self.now)
                for later_s in (0, 2):
                    self._send(self.now + later_s)
                for truth in self.truths.values():
                    truth.begin_anew(self.now)
            self._state, self._listener = state_file.dumped(self._listener.notifier.kept), None
        elif not kinds & {"listener killed", "listener stopped"}:
            self._listener = self._listener or Listener(self.phones, self._state, self.now)
            if reached and self._known_from is None:  # a first listener begins at the present
                self._known_from = reached.hub.last_id
                for truth in self.truths.values():
                    truth.begin_anew(self.now)
                    truth.excused += range(round(START), round(self.now), 10)
            self._listener.follow(reached, self.now)
            self._send(self.now)

    def _send(self, now):
        """A runner goes round again after each outcome."""
        notifier = self._listener.notifier
        for _ in range(8):
            if not (deliveries := notifier.due(now)):
                return
            for delivery in deliveries:
                self.judge.check_notice(delivery.notice, self.truths, now)
                (phone,) = (phone for phone in self.phones if phone.key == delivery.key)
                notifier.delivered(delivery, phone.send(delivery.notice, now), now)
