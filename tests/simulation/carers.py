"""Carers who review, mark, and send stale and repeated commands, and who remember whose is what.

They know who is in each bed from what they did, and whose EEG a file holds from its watermark.
"""

import random
from dataclasses import dataclass

from replay.formats.record_edf import RecordEdf
from service.protocol.events import Reviewed
from service.record.history import read_stays
from service.ward import reviews
from service.ward.bed import ConflictError
from tests.simulation.heads import wearers_of
from tests.support.events import standing

_STALE = (
    lambda bed, stay: bed.admit("an intruder", if_stay=stay),
    lambda bed, stay: bed.discharge(stay),
    lambda bed, stay: bed.begin_pause(240, "", "a carer", stay),
    lambda bed, stay: bed.resume(stay),
    lambda bed, stay: bed.learn(stay),
    lambda bed, stay: reviews.mark_now(bed, bed._hub, "stale", stay),
)


@dataclass(frozen=True)
class Occupant:
    """`number` is the watermark of their EEG."""

    number: int
    stay: int
    person: str | None
    since: float


class Carers:
    def __init__(self, heads, seed, now):
        self.breaches, self.done = [], {"refused": 0, "reviews": 0, "marks": 0, "files": 0}
        self._heads, self._chance, self._now = heads, random.Random(seed), now
        self._unsure_until = 0
        self._occupants = {name: [Occupant(1, 0, None, now)] for name in heads}
        self._owners, self._said = {}, {}  # by episode: its bed and occupant; verdict and note
        self._screens = ({}, {})  # of two readers: the review of each episode that they last saw
        self._last_review, self._before_kill, self._watched_from = {}, None, None

    def note_clock(self, set_by_s, now):
        """A time that the service's clock has shown twice, or wrongly, cannot be marked."""
        if set_by_s:
            self._unsure_until = max(self._unsure_until, now + abs(set_by_s) + 6)

    def _expect(self, holds, *what):
        if not holds:
            self.breaches.append((self._now, *what))

    def _is_refused(self, ward, command):
        before = ward.hub.state.last_id
        try:
            command()
        except ConflictError:
            self.done["refused"] += 1
            return ward.hub.state.last_id == before
        return False

    def change_stay(self, ward, bed, person, now):
        """Admit, or without a person discharge, by a double click."""
        occupants, self._now = self._occupants[bed.name], now
        seen = occupants[-1].stay

        def command():
            return bed.admit(person, if_stay=seen) if person else bed.discharge(seen)

        occupants.append(Occupant(len(occupants) + 1, command().id, person, now))
        self._heads[bed.name].wearer = occupants[-1].number
        self._expect(self._is_refused(ward, command), "command repeated", bed.name)

    def look(self, ward, now):
        """Note the new alarms, before anyone is admitted, and check each card."""
        self._now, alarms = now, standing(ward.hub)["alarms"]
        for alarm in (alarm for alarm in alarms if alarm["stream"] in self._occupants):
            bed = alarm["stream"]
            self._owners.setdefault(alarm["id"], (bed, self._occupants[bed][-1]))
        for name, (*_, present) in self._occupants.items():
            view = ward.beds[name].view()
            own = any(self._owners.get(alarm["id"]) == (name, present) for alarm in alarms)
            self._expect((view.person, view.unanswered) == (present.person, own), "card", name)

    def act(self, ward):
        bed = ward.beds[self._chance.choice([*self._occupants])]
        what = self._chance.choice([self._send_stale, self._mark, *[self._review] * 2, *[None] * 6])
        if what:
            what(ward, bed)

    def _send_stale(self, ward, bed):
        if former := self._occupants[bed.name][:-1]:
            stay, command = self._chance.choice(former).stay, self._chance.choice(_STALE)
            self._expect(self._is_refused(ward, lambda: command(bed, stay)), "stale command")

    def _mark(self, ward, bed):
        """The margin is the record's, which may be 2 s from the machine's clock."""
        occupants = self._occupants[bed.name]
        moment = self._chance.uniform(max(occupants[0].since, self._now - 200), self._now)
        if moment < self._watched_from or any(abs(moment - o.since) < 2 for o in occupants):
            return
        if moment < self._unsure_until:
            return
        owner = [occupant for occupant in occupants if occupant.since <= moment][-1]
        span, note = reviews.MarkBounds(moment, None, by_clock=True), f"mark of {owner.person}"
        mark = reviews.mark_past(bed, ward.hub, note, span, occupants[-1].stay)
        self._owners[mark.id], self._said[mark.id] = (bed.name, owner), ("seizure", note)
        self.done["marks"] += 1

    def _review(self, ward, _):
        """A reader opens an episode, and gives the verdict on a later turn."""
        if not self._owners:
            return
        screen = self._chance.choice(self._screens)
        episode_id = self._chance.choice([*self._owners][-3:])
        if episode_id not in screen:
            screen[episode_id] = ward.hub.state.episodes[episode_id].review_id
            return
        seen, (bed, owner) = screen.pop(episode_id), self._owners[episode_id]
        said = self._chance.choice(["seizure", "not_seizure"]), f"{owner.person} at {self._now}"
        review = Reviewed(stream=bed, alarm_id=episode_id, verdict=said[0], note=said[1])

        def command():
            return reviews.publish_review(ward.hub, review, seen)

        if seen == self._last_review.get(episode_id, 0):
            self._last_review[episode_id], self._said[episode_id] = command().id, said
            self.done["reviews"] += 1
        self._expect(self._is_refused(ward, command), "stale review", episode_id)

    def _lasting(self, ward):
        """Return what a restart must keep."""
        beds = (ward.hub.state.bed(name) for name in self._occupants)
        return (
            [([*bed.stays.values()], bed.pause) for bed in beds],
            {e.id: (e.verdict, e.note, e.review_id) for e in ward.hub.state.episodes.values()},
            standing(ward.hub)["alarms"],
        )

    def before_kill(self, ward):
        self._before_kill = self._lasting(ward)

    def after_start(self, ward):
        self._watched_from = self._watched_from or ward.hub.clock.wall()
        if self._before_kill:
            self._expect(self._lasting(ward) == self._before_kill, "changed by a restart")

    def finish(self, db):
        """Check the log and the files as a report finds them."""
        folders, stays, _ = read_stays(db)
        found = {e.id: (past, e) for past in stays for e in past.episodes}
        for episode_id, (bed, owner) in self._owners.items():
            past, episode = found[episode_id]
            whose = (past.bed, past.stay.id, past.stay.person, episode.person)
            self._expect(whose == (bed, owner.stay, *[owner.person] * 2), "episode misfiled")
            said = self._said.get(episode_id, (None, ""))
            self._expect((episode.verdict, episode.note) == said, "verdict lost", episode_id)
            self._check_eeg(folders.clip(episode_id), owner)
        for bed, occupants in self._occupants.items():
            for occupant in occupants:
                for piece in folders.stay(bed, occupant.stay).glob("*.edf"):
                    self._check_eeg(piece, occupant)

    def check_event(self, event):
        if owned := self._owners.get(event.refers_to):
            self._expect(event.person == owned[1].person, "event misnamed", event.type)

    def _check_eeg(self, path, owner):
        if path.exists():
            file = RecordEdf(path)
            wearers = wearers_of(file.signal_uv(0, file.count))
            self._expect(wearers <= {owner.number}, "EEG misfiled", path.name)
            self.done["files"] += bool(wearers)
