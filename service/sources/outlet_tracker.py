"""Tells a bed's own outlet from others of its name, which are on other people's heads.

An outlet that was there while the bed's own sent samples is another amplifier, and is never taken.
A twin has the same host and source_id, which is how LSL marks a connector that has started again.
It may overlap with the old outlet for a moment. Longer than that it is another amplifier too, since
some connectors give all their devices one source_id.

Any other lone outlet may be the bed's own under a new id, and is taken. Under a named person that
is too much of a risk, unless the connector is one that makes up an id each time that it starts.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

_TWINS_OVERLAP_S = 5.0
_MOST_OTHERS = 32
_MADE_UP = re.compile(r"(?i)|.*[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")


@dataclass(frozen=True)
class Outlet:
    """An outlet as discovery shows it. `uid` is new each time that a connector starts."""

    name: str
    uid: str
    host: str
    source_id: str
    is_signal: bool = True  # and not a stream of markers
    info: Any = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"host {self.host}, source_id {self.source_id!r}"

    @property
    def identity(self) -> dict[str, str]:
        return {"lsl": self.name, "uid": self.uid, "host": self.host, "source_id": self.source_id}

    @classmethod
    def of(cls, identity: Mapping[str, Any]) -> "Outlet":
        return cls(*(identity[key] for key in ("lsl", "uid", "host", "source_id")))

    def is_twin_of(self, other: "Outlet | None") -> bool:
        return bool(other and self.source_id and str(self) == str(other))


class OutletTracker:
    """Remembers who has been seen beside whom. `binding` is that, for a later run to `restore`."""

    def __init__(self) -> None:
        self.own: Outlet | None = None
        self.others: dict[str, Outlet] = {}
        self._read: set[str] = set()
        self._first_seen: dict[str, float] = {}

    @property
    def binding(self) -> dict[str, object]:
        others = [other.identity for other in list(self.others.values())]
        return {**(self.own.identity if self.own else {}), "others": others}

    def restore(self, binding: Mapping[str, Any]) -> None:
        self.own = Outlet.of(binding)
        self.others = {other["uid"]: Outlet.of(other) for other in binding["others"]}

    def replace_own(self, outlet: Outlet, beside: Sequence[Outlet]) -> None:
        """Take a person's word. The former own amplifier may be on another head by now."""
        known = (*self.others.values(), *filter(None, [self.own]), *beside)
        self.others = {}
        for other in known:
            if other != outlet and (other in beside or not other.is_twin_of(outlet)):
                self.rule_out(other)
        self._read.clear()
        self.adopt(outlet)

    def adopt(self, outlet: Outlet) -> None:
        self.own = outlet
        self._read.add(outlet.uid)
        self._first_seen.clear()

    def watch(self, visible: Iterable[Outlet], heard: float, now: float) -> list[Outlet]:
        """Take what is visible, and when the own outlet last sent. Return the newly ruled out."""
        ruled_out = []
        for outlet in visible:
            if outlet.is_signal and outlet.uid not in self._read and outlet.uid not in self.others:
                overlap_s = heard - self._first_seen.setdefault(outlet.uid, now)
                if overlap_s > _TWINS_OVERLAP_S * outlet.is_twin_of(self.own):
                    ruled_out.append(self.rule_out(outlet))
        return ruled_out

    def rule_out(self, outlet: Outlet) -> Outlet:
        self.others = dict([*self.others.items(), (outlet.uid, outlet)][-_MOST_OTHERS:])
        return outlet

    def may_adopt(self, outlet: Outlet, named: bool = False) -> bool:
        """Refuse another amplifier, also after it has started again."""
        if outlet.uid in self.others:
            return False
        if self.own is None or outlet == self.own or outlet.is_twin_of(self.own):
            return True
        elsewhere = outlet.host != self.own.host
        if named and (elsewhere or not _MADE_UP.fullmatch(self.own.source_id)):
            return False
        return not any(
            outlet.is_twin_of(other) or (elsewhere and outlet.host == other.host)
            for other in self.others.values()
        )
