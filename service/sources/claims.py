"""Tracks which bed reads which electrodes, so that two beds do not watch one head by mistake."""

import threading
from collections.abc import Hashable
from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """A bed's use of some electrodes of an amplifier.

    `purpose` is how the bed scores. One person may well be scored in two ways.
    """

    uid: str
    columns: frozenset[int]
    person: str | None
    purpose: Hashable

    def overlaps(self, other: "Claim") -> bool:
        return self.uid == other.uid and not self.columns.isdisjoint(other.columns)

    def excludes(self, other: "Claim") -> bool:
        return self.overlaps(other) and (self.person != other.person or self == other)


class Claims:
    """Tracks which bed reads which electrodes.

    Of two claims that exclude each other, the earlier holds.
    """

    def __init__(self) -> None:
        self._claims: dict[str, Claim] = {}
        self._lock = threading.Lock()

    def stake(self, bed: str, claim: Claim, first: bool = False) -> str | None:
        """Return the bed that has the better right, if any. A `first` claim goes before all."""
        with self._lock:
            if first:
                self._claims = {bed: claim} | self._claims
            self._claims[bed] = claim
            for other, theirs in self._claims.items():
                if other == bed:
                    break
                if theirs.excludes(claim):
                    del self._claims[bed]
                    return other
        return None

    def release(self, bed: str) -> None:
        with self._lock:
            self._claims.pop(bed, None)

    def sharing(self, bed: str) -> list[str]:
        """Return the other beds that read some of this one's electrodes."""
        with self._lock:
            own = self._claims.get(bed)
            claims = self._claims.items() if own else ()
            return [
                other for other, claim in claims if own and other != bed and claim.overlaps(own)
            ]
