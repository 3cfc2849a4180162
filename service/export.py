"""Writes a log's reviewed clips as a data set, and all its episodes as a diary."""

import contextlib
import hashlib
import json
import re
import sqlite3
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from detector.errors import IctalError
from models.evaluation.tables import to_csv
from replay.atomic import replacing, write_text
from replay.marks.annotations import Seizure
from replay.marks.szcore import write_szcore
from replay.recording import Recording
from service.events.ledger import TYPES, Episode, Ledger
from service.events.log import read_whole
from service.ward.clips import clip_path, start_of_clip

_DIARY = (
    *("id", "stream", "kind", "time", "onset_s", "offset_s", "bounds_by", "model", "score"),
    *("ending", "acknowledged", "verdict", "outcome", "note"),
)


def read_ledger(db: Path) -> tuple[str, Ledger]:
    """Return a log's identity and its episodes. The service may be running."""
    if not db.is_file():
        raise IctalError(f"The event log {db} does not exist. Name it with --db.")
    try:
        log_id, bodies = read_whole(db, TYPES)
    except sqlite3.Error as error:
        raise IctalError(f"The event log {db} cannot be read: {error}. Check --db.") from None
    return log_id, Ledger(map(json.loads, bodies))


def _folder_name(name: str) -> str:
    """Keep a name that every system takes for a subject's folder, or make one that is like it."""
    safe = re.sub(r"[^\w-]+", "_", name)[:60]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d|derivatives|sourcedata", safe)
    return (
        safe
        if safe == name and not reserved
        else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    )


def _subjects(episodes: Sequence[Episode], given: Mapping[str, str]) -> dict[int, str]:
    """Name each episode's person. One who has no name is known only by the bed and the stay."""
    spellings: dict[str, str] = {}
    names = {}
    for episode in episodes:
        unnamed = f"{episode.stream}-stay-{episode.stay}" if episode.stay else episode.stream
        name = episode.person or given.get(episode.stream, unnamed)
        # "Anna" and "anna" are one subject to evaluate, and one folder on most disks.
        names[episode.id] = spellings.setdefault(
            unicodedata.normalize("NFKC", name).casefold(), name
        )
    return names


def _seizures_in(episode: Episode, confirmed: Sequence[Episode], clip: Recording) -> list[Seizure]:
    """Place every confirmed seizure that the clip shows: a false alarm's clip may hold one too."""
    start_s, spans = start_of_clip(clip, episode.signal_time_s), []
    for other in confirmed:
        if (other.stream, other.run, other.stay) == (episode.stream, episode.run, episode.stay):
            until_s = other.offset_s
            if until_s is None:  # it was cut off by a kill, or is going on
                until_s = start_s + clip.duration_s if other is episode else other.signal_time_s
            spans.append(
                (max(0.0, (other.onset_s or 0) - start_s), min(clip.duration_s, until_s - start_s))
            )
    merged: list[Seizure] = []
    for onset_s, offset_s in sorted(span for span in spans if span[1] > span[0]):
        if merged and onset_s <= merged[-1].offset_s:
            onset_s, offset_s = merged[-1].onset_s, max(offset_s, merged.pop().offset_s)
        merged.append(Seizure(onset_s, offset_s))
    return merged


def export(
    db: Path, folder: Path, subjects: Mapping[str, str], advance: Callable[[float], None]
) -> Counter[str]:
    """Bring `folder` up to date with the log, and count what was done. `advance` gets shares."""
    log_id, ledger = read_ledger(db)
    episodes, counts, rows, written = list(ledger.episodes.values()), Counter[str](), [], set()
    if unknown := subjects.keys() - {episode.stream for episode in episodes}:
        raise IctalError(f"The log has no episode of a stream {min(unknown)!r}. Check --subject.")
    confirmed = [episode for episode in episodes if episode.verdict == "seizure"]
    people = _subjects(episodes, subjects)
    for episode in episodes:
        source, name = clip_path(db, log_id, episode.id), ""
        if episode.outcome in ("true", "false", "missed"):
            path = folder / _folder_name(people[episode.id]) / f"clip-{source.name}"
            try:
                content = source.read_bytes()
            except FileNotFoundError:
                counts["gone"] += not path.exists()
            else:
                with replacing(path) as partial:
                    partial.write_bytes(content)
            if path.exists():
                clip, name = Recording(path), path.relative_to(folder).as_posix()
                seizures = _seizures_in(episode, confirmed, clip)
                write_szcore(_table_of(path), seizures, clip.duration_s, clip.start)
                written.add(path)
                counts.update(
                    [episode.outcome, *[episode.bounds_by] * (episode.verdict == "seizure")]
                )
        row = {column: getattr(episode, column) for column in _DIARY}
        rows.append(
            row
            | {"channels": " ".join(episode.channels), "clip": name, "person": episode.person or ""}
        )
        advance(1 / len(episodes))
    # An earlier export's copy would keep a verdict that has been changed. One whose original has
    # been pruned is the only copy, so it only loses its table.
    for stale in set(folder.glob(f"*/clip-{log_id[:12]}-*.edf")) - written:
        _table_of(stale).unlink(missing_ok=True)
        with contextlib.suppress(ValueError):
            if clip_path(db, log_id, int(stale.stem.rpartition("-")[2])).exists():
                stale.unlink()
    write_text(
        folder / "diary.csv",
        to_csv(rows) if rows else ",".join([*_DIARY, "channels", "clip", "person"]) + "\r\n",
    )
    counts["episodes"] = len(episodes)
    return counts


def _table_of(clip: Path) -> Path:
    return clip.with_name(f"{clip.stem}_events.tsv")
