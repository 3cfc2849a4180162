"""Looks through everything that is stored with a log, and says what is damaged."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from service.damage import Damage, DamagedError, read_sealed
from service.folders import Folders
from service.record import trends
from service.record.clips import damage_to_clip, open_clip
from service.record.stamps import PIECE, TRENDS, listed
from service.record.stay_reader import StayReader
from service.state.reducer import State


def check_sealed(path: Path, cost: str) -> Damage | None:
    """Check a small JSON file, which may be absent."""
    try:
        read_sealed(path)
    except DamagedError:
        return Damage(path.name, cost)
    except FileNotFoundError:
        pass
    return None


def check_eeg(folders: Folders, state: State, advance: Callable[[float], None]) -> Iterator[Damage]:
    """Go through the clips and each stay's folder. `advance` gets shares of the work."""
    stays = sorted(folders.record.glob(f"*_stay*_{folders.log_id[:12]}"))
    pieces = [piece for stay in stays for piece in listed(stay, PIECE)]
    share = 1 / max(1, len(pieces) + len(state.episodes))
    for episode in (state.episodes[episode_id] for episode_id in sorted(state.episodes)):
        try:
            with contextlib.suppress(FileNotFoundError):
                open_clip(folders.clip(episode.id))
        except DamagedError:
            yield damage_to_clip(folders.clip(episode.id), episode)
        advance(share)
    for stamp, path in pieces:
        (stay_reader := StayReader(path.parent)).open_piece(stamp, path)
        yield from stay_reader.damage
        advance(share)
    for stay in stays:
        found: list[Damage] = []
        for stamp, path in listed(stay, TRENDS):
            trends.read_file(stamp, path, found.append)
        yield from found
        for model in stay.glob("model-*.json"):
            yield from filter(None, [check_sealed(model, "what was learnt of its person is lost")])
