"""Decides which of the LSL outlets of a name is a bed's to read."""

import logging
import threading
from collections.abc import Callable, Generator, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from detector.channels.montage import Montage
from detector.errors import IctalError
from service.clock import REAL
from service.sources.claims import Claim, Claims
from service.sources.discovery import Description, delivers, open_inlet, visible
from service.sources.messages import NewBinding, SourceFault
from service.sources.outlet_tracker import Outlet, OutletTracker

logger = logging.getLogger("ictal")
# liblsl asks by multicast, and its known peers 0.5 s later. A namesake may hear only the second.
_SETTLE_S = 0.8
_CATCH_UP_S = 1.0


@dataclass(frozen=True)
class Link:
    outlet: Outlet
    inlet: Any
    description: Description


@dataclass(frozen=True)
class OutletConsumer:
    """The bed for which a source reads. `use` gives its person, and how it is scored."""

    bed: str
    claims: Claims
    use: Callable[[], tuple[str | None, Hashable]]


class Chooser:
    """Looks for the stream called `name`, and `source_id` too if that is given."""

    def __init__(self, name: str, source_id: str | None) -> None:
        self.name, self._source_id = name, source_id
        self._namesakes = OutletTracker()
        self._told = self._namesakes.others
        self._reader = OutletConsumer(name, Claims(), lambda: (None, None))
        self._insists = False  # on its own amplifier, against another bed that reads it

    def attend(self, reader: OutletConsumer, binding: Mapping[str, Any] | None) -> None:
        """Read for a bed, and keep to what it was bound to, unless that was of other settings."""
        self._reader = reader
        if (
            binding
            and binding["lsl"] == self.name
            and self._source_id in (None, binding["source_id"])
        ):
            self._namesakes.restore(binding)
            self._insists = True

    def candidates(self) -> list[dict[str, object]]:
        """Describe the amplifiers that the bed could be bound to."""
        own = self._namesakes.own
        return [o.identity | {"own": o == own} for o in self._named() if o.is_signal]

    def bind(self, source_id: str | None, host: str | None) -> tuple[dict[str, Any], bool]:
        """Take the one other amplifier that fits. Return the binding, and whether it is new."""
        own, named = self._namesakes.own, [o for o in self._named() if o.is_signal]
        fitting = [o for o in named if source_id in (None, o.source_id) and host in (None, o.host)]
        fitting = [outlet for outlet in fitting if outlet != own] or fitting
        if len(fitting) != 1:
            pinned = f" The configuration allows only source_id {self._source_id!r}."
            raise IctalError(
                f"{len(fitting)} LSL streams named {self.name!r} fit. Give the source_id or host "
                f"of one. Seen: {'; '.join(sorted(map(str, named))) or 'none'}."
                + pinned
                * bool(self._source_id)
            )
        self._namesakes.replace_own(fitting[0], named)
        self._insists = True
        return self._namesakes.binding, fitting[0] != own

    def waiting(self) -> SourceFault:
        others = sorted({outlet.name for outlet in visible()} - {self.name})[:10]
        seen = f"Streams seen: {', '.join(others)}." if others else "No other stream is visible."
        return SourceFault("no_data", f"Waiting for the LSL stream {self.name!r}. {seen}")

    def refusal(self) -> SourceFault | None:
        if not (refused := [o for o in self._named() if not self._may_adopt(o)]):
            return None
        detail = (
            f"This bed's amplifier ({self._namesakes.own}) sends nothing. The other stream named "
            f"{self.name!r} ({refused[0]}) may be on another head, and is not taken. Restart this "
            "bed's connector, or bind the bed to a replacement: on its card, or with 'ictal bind'."
        )
        return SourceFault("namesake", detail, interrupts=False)

    def _may_adopt(self, outlet: Outlet) -> bool:
        return self._namesakes.may_adopt(outlet, self._reader.use()[0] is not None)

    def rival(self, outlet: Outlet, montage: Montage) -> SourceFault | None:
        """Claim the electrodes, and say so if another bed has the better right to them."""
        own, claim = (
            self._namesakes.own,
            Claim(outlet.uid, frozenset(montage.columns), *self._reader.use()),
        )
        first, self._insists = self._insists and (outlet == own or outlet.is_twin_of(own)), False
        if (rival := self._reader.claims.stake(self._reader.bed, claim, first)) is None:
            return None
        detail = (
            f"The amplifier ({outlet}) is read by the bed {rival!r}, so this one is not watched. "
            "Give it its own amplifier, or bind it to this one: on its card, or with 'ictal bind'."
        )
        return SourceFault("shared_source", detail)

    def _named(self) -> list[Outlet]:
        named = (outlet for outlet in visible() if outlet.name == self.name)
        return [outlet for outlet in named if self._source_id in (None, outlet.source_id)]

    def _adoptable(self) -> list[Outlet]:
        """Return the outlets that the bed may read.

        Some programs give their markers the same name as their EEG. Alone, those are refused.
        """
        named = self._named()
        if self._namesakes.own:
            named = [outlet for outlet in named if outlet.is_signal]
        return [outlet for outlet in named if self._may_adopt(outlet)]

    def find(self, stop: threading.Event) -> Generator[None, None, Link | None]:
        if not self._adoptable():
            return None
        stop.wait(_SETTLE_S)
        answering = []
        for outlet in self._adoptable():  # the resolver remembers dead outlets for a while
            if opened := open_inlet(outlet):
                answering.append(Link(outlet, *opened))
            yield None
        links, own = [link for link in answering if link.outlet.is_signal], self._namesakes.own
        links = [k for k in links if k.outlet == own or k.outlet.is_twin_of(own)] or links
        if len(links) > 1 and all(link.outlet.is_twin_of(links[0].outlet) for link in links):
            live = []
            for link in links:
                live += [link] * delivers(link.outlet)
                yield None
            if not live:
                return None
            links = live
        if len(links) > 1:
            raise IctalError(
                f"{len(links)} LSL streams are named {self.name!r}: "
                f"{'; '.join(sorted(str(link.outlet) for link in links))}. "
                "Rename one, or choose with --source-id or 'ictal bind'."
            )
        return next(iter(links or answering), None)

    def is_cut_off(self, link: Link, stop: threading.Event) -> bool:
        """Tell a connection that died without a word, as on Wi-Fi, from an outlet that is silent.

        Only the first is made again: that would lose the samples which a stalled sender holds.
        """
        own = (outlet for outlet in self._named() if outlet == link.outlet)
        if not any(map(delivers, own)):
            return False
        # A sender that resumes just now may reach the probe before the bed's own connection.
        deadline = REAL.steady() + _CATCH_UP_S
        while not link.inlet.samples_available():
            if stop.wait(0.01) or REAL.steady() > deadline:
                return True
        return False

    def has_successor(self, own: Outlet) -> Generator[None, None, bool]:
        """Tell whether the bed's connector has opened a new outlet.

        A connector that has started again is a new outlet, and may leave the old one open.
        """
        for outlet in self._adoptable():
            if outlet != own and (not outlet.is_twin_of(own) or delivers(outlet)):
                yield None
                if outlet.is_twin_of(own) or not open_inlet(own):
                    return True
                self._namesakes.rule_out(outlet)  # both are there, so they are two amplifiers
            yield None
        return False

    def is_own(self, outlet: Outlet) -> bool:
        return outlet == self._namesakes.own

    def adopt(self, outlet: Outlet) -> bool:
        """Take an outlet, unless the bed has been bound to another meanwhile."""
        if allowed := self._may_adopt(outlet):
            self._namesakes.adopt(outlet)
            self._told = self._namesakes.others
            for bed in self._reader.claims.sharing(self._reader.bed):
                logger.warning("%r and %r read the same electrodes.", self._reader.bed, bed)
        return allowed

    def release(self) -> None:
        self._reader.claims.release(self._reader.bed)

    def watch(self, heard: float, now: float) -> NewBinding | None:
        """Look for namesakes beside the own outlet, which last sent at `heard`."""
        for other in self._namesakes.watch(self._named(), heard, now):
            logger.warning(
                "Another LSL stream is named %r (%s). It is never read.", self.name, other
            )
        known, self._told = self._told, self._namesakes.others
        return None if known is self._told else NewBinding(self._namesakes.binding)
