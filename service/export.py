"""Writes a log's reviewed clips as a data set, and all its episodes as a diary."""

import contextlib
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from detector.errors import IctalError
from models.evaluation.tables import to_csv
from replay.atomic import replacing, write_text
from replay.formats.record_edf import sealed
from replay.marks.annotations import Interval
from replay.marks.szcore import write_szcore
from replay.recording import Recording
from service.damage import Damage, DamagedError
from service.events.reader import reading
from service.folders import Folders, folder_name
from service.protocol.timestamps import is_undated, local, stamp
from service.record.clips import damage_to_clip, open_clip, spans_in, start_of_clip
from service.record.handout import clip_as_edf
from service.state.episodes import CONFIRMED, Episode
from service.state.reducer import fold
from service.state.seizures import as_one, chains, outcome_of
from service.values import person_key

_DIARY = (
    *("id", "stream", "kind", "time", "onset_s", "offset_s", "bounds_by", "model", "score"),
    *("ending", "acknowledged", "verdict", "outcome", "note"),
)
_LATER_COLUMNS = ("channels", "clip", "person", "end_by", "local_time", "published")
_FORMER_DIARY = "diary-before-damage.csv"
_WHO = ("marked_by", "acknowledged_by", "reviewed_by")
_OF_CHAIN = ("continued_by", "later_clips")


def _subjects(episodes: Sequence[Episode], given: Mapping[str, str]) -> dict[int, str]:
    """Name each episode's person. One who has no name is known only by the bed and the stay."""
    spellings: dict[str, str] = {}
    names = {}
    for episode in episodes:
        unnamed = f"{episode.stream}-stay-{episode.stay}" if episode.stay else episode.stream
        name = episode.person or given.get(episode.stream, unnamed)
        # "Anna" and "anna" are one subject to evaluate, and one folder on most disks.
        names[episode.id] = spellings.setdefault(person_key(name), name)
    return names


def _seizures_in(episode: Episode, confirmed: Sequence[Episode], clip: Recording) -> list[Interval]:
    """Place every confirmed seizure that the clip shows: a false alarm's clip may hold one too."""
    place = (episode.stream, episode.run, episode.stay)
    others = [other for other in confirmed if (other.stream, other.run, other.stay) == place]
    return spans_in(clip, start_of_clip(clip.marks, episode), others, episode)


def export(
    db: Path, folder: Path, subjects: Mapping[str, str], advance: Callable[[float], None]
) -> tuple[Counter[str], list[Damage]]:
    """Bring `folder` up to date with the log. Count what was done, and list what is damaged.

    `advance` gets shares. Nothing damaged replaces or removes a good copy.
    """
    with reading(db) as log:
        state, log_id, damage = fold(log.events()), log.log_id, log.damage
    if damage and (folder / "diary.csv").exists() and not (folder / _FORMER_DIARY).exists():
        shutil.copyfile(folder / "diary.csv", folder / _FORMER_DIARY)
    folders, earlier = Folders(db, log_id), _copies(folder, log_id)
    episodes, counts, clips = (
        [state.episodes[i] for i in sorted(state.episodes)],
        Counter[str](),
        {},
    )
    if unknown := subjects.keys() - {episode.stream for episode in episodes}:
        raise IctalError(f"The log has no episode of a stream {min(unknown)!r}. Check --subject.")
    confirmed = [episode for episode in episodes if episode.verdict == "seizure"]
    of_files = {name: bed.file["subject"] for name, bed in state.beds.items() if name and bed.file}
    people = _subjects(episodes, of_files | dict(subjects))
    homes = {  # an earlier --subject still holds
        (e.stream, e.stay): copy.parent
        for e in episodes
        for copy in earlier.get(folders.clip(e.id).name, ())
    }
    for episode in episodes:
        source, name = folders.clip(episode.id), ""
        copies = earlier.get(source.name, [])
        path = folder / folder_name(people[episode.id]) / f"clip-{source.name}"
        if not episode.person and episode.stream not in subjects:
            path = homes.get((episode.stream, episode.stay), path.parent) / path.name
        sound = _sound(source, episode, damage)
        if episode.outcome in (*CONFIRMED, "false"):
            origin = sound or next(
                (c for c in copies if _is_whole(c) or _sound(c, episode, damage)), None
            )
            if origin and _bring(path, origin) and _label(path, episode, confirmed):
                name = path.relative_to(folder).as_posix()
                counts.update(
                    [episode.outcome, *[episode.bounds_by] * (episode.verdict == "seizure")]
                )
            else:
                counts["gone"] += 1
        # A copy that is left would keep a verdict, or a subject, that has been changed.
        # But a verdict is never taken back: if it is gone, it was lost.
        for stale in {*copies, path} - ({path} if name else set()) if episode.verdict else ():
            _table_of(stale).unlink(missing_ok=True)
            if sound or (name and stale != path):  # never the only copy
                stale.unlink(missing_ok=True)
        clips[episode.id] = name
        advance(1 / len(episodes))
    rows = [_row(chain, clips) for chain in chains(episodes)]
    write_text(
        folder / "diary.csv",
        to_csv(rows) if rows else ",".join([*_DIARY, *_LATER_COLUMNS, *_WHO, *_OF_CHAIN]) + "\r\n",
    )
    counts["episodes"] = len(rows)
    return counts, damage


def _row(chain: Sequence[Episode], clips: Mapping[int, str]) -> dict[str, object]:
    """Describe one seizure, or one false alarm, with the alarms that continued it."""
    episode, later = as_one(chain), [other.id for other in chain[1:]]
    row = {column: getattr(episode, column) for column in _DIARY} | {"outcome": outcome_of(chain)}
    row |= {"channels": " ".join(episode.channels), "clip": clips[episode.id]}
    row |= {"person": episode.person or "", "end_by": episode.end_by}
    row |= {"local_time": local(episode.shown_s)}
    row |= {"time": "" if is_undated(episode.clock_s) else stamp(episode.shown_s)}
    row |= {"published": episode.time} | {column: getattr(episode, column) for column in _WHO}
    listed = (" ".join(map(str, later)), " | ".join(filter(None, map(clips.get, later))))
    return row | dict(zip(_OF_CHAIN, listed, strict=True))


def _copies(folder: Path, log_id: str) -> dict[str, list[Path]]:
    """Find what earlier exports of this log have written, by the name of each clip."""
    copies = defaultdict(list)
    for path in sorted(folder.glob(f"*/clip-{log_id[:12]}-*.edf")):
        copies[path.name.removeprefix("clip-")].append(path)
    return copies


def _sound(clip: Path, episode: Episode, damage: list[Damage]) -> Path | None:
    """Return a clip if it is there and whole. Add to `damage` if it is not whole."""
    try:
        with contextlib.suppress(FileNotFoundError):
            return open_clip(clip).path
    except DamagedError:
        damage.append(damage_to_clip(clip, episode))
    return None


def _is_whole(copy: Path) -> bool:
    """Tell a clip that has been exported, and is as it was written."""
    with contextlib.suppress(OSError, ValueError):
        content = copy.read_bytes()
        return b" Ictal annotated " in content[88:168] and sealed(content) == content
    return False


def _bring(path: Path, origin: Path) -> bool:
    """Put a clip at `path`: the log's, or in its place an earlier export's."""
    with contextlib.suppress(FileNotFoundError):
        content = origin.read_bytes() if _is_whole(origin) else clip_as_edf(open_clip(origin))
        with replacing(path, durable=True) as partial:
            partial.write_bytes(content)
        return True
    return False


def _label(path: Path, episode: Episode, confirmed: Sequence[Episode]) -> bool:
    """Write a clip's table, unless its seizure fell where there is no EEG."""
    clip = Recording(path)
    if episode.verdict == "seizure" and not _seizures_in(episode, [episode], clip):
        return False
    write_szcore(
        _table_of(path), _seizures_in(episode, confirmed, clip), clip.duration_s, clip.start
    )
    return True


def _table_of(clip: Path) -> Path:
    return clip.with_name(f"{clip.stem}_events.tsv")
