"""Splits by subject, the only kind of split that Ictal's models are judged on."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

from detector.errors import IctalError
from models.corpus.datasets import Record


class _HasRecord(Protocol):
    @property
    def record(self) -> Record: ...


Item = TypeVar("Item", bound=_HasRecord)


def subject_folds(records: Iterable[Record], count: int | None = None) -> list[frozenset[str]]:
    """Deal the subjects into `count` folds, or one each, spreading those with seizures evenly."""
    seizures: dict[str, int] = {}
    for record in (record for record in records if record.scored):
        seizures[record.subject] = seizures.get(record.subject, 0) + len(record.seizures)
    if count is None or count >= len(seizures):
        return [frozenset({subject}) for subject in sorted(seizures)]
    if count < 2:
        raise IctalError(f"--folds {count} leaves nothing to train on. Give 2 or more.")
    order = sorted(seizures, key=lambda subject: (-seizures[subject], subject))
    return [frozenset(order[start::count]) for start in range(count)]


def split(items: Sequence[Item], held_out: frozenset[str]) -> tuple[list[Item], list[Item]]:
    """Return the training side and the test side. A held-out subject's extras join neither."""
    training = [item for item in items if item.record.subject not in held_out]
    return training, [i for i in items if i.record.subject in held_out and i.record.scored]


def subjects_with_seizures(items: Iterable[_HasRecord]) -> int:
    """Count the people whose seizures can be scored."""
    return len({i.record.subject for i in items if i.record.seizures and i.record.scored})
