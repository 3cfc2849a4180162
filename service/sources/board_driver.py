"""Drives one board through BrainFlow, as the work of a `Child`.

Its drivers can spin, hang or crash when a board goes away. It imports nothing of Ictal's, so that
it starts again quickly.
"""

import contextlib
import difflib
import re
import threading
from collections.abc import Callable, Mapping
from typing import Any

_POLL_S, _BUFFER_S = 0.02, 120
_OTHER_NAMES = {"playback": "playbackfile", "daisy": "cytondaisy"}


class BoardSettingError(Exception):
    """The user must mend a name or an option."""


def _board_id(name: str) -> int:
    from brainflow import BoardIds

    def key(text: str) -> str:
        return re.sub(r"board|[\W_]", "", text.lower())

    ids = {key(board.name): board.value for board in BoardIds if board.name != "NO_BOARD"}
    if re.fullmatch(r"-?\d+", name) and int(name) in ids.values():
        return int(name)
    if (found := ids.get(_OTHER_NAMES.get(key(name), key(name)))) is None:
        names = [board.name.lower().replace("_board", "") for board in BoardIds][1:]
        near = "".join(f"Did you mean {n!r}? " for n in difflib.get_close_matches(name, names, 1))
        raise BoardSettingError(
            f"BrainFlow has no board {name!r}. {near}It has: {', '.join(names)}."
        )
    return int(found)


def _make(name: str, options: Mapping[str, str]) -> tuple[Any, dict[str, Any]]:
    """Return the board, not yet opened, and BrainFlow's description of it."""
    try:
        from brainflow import BoardIds, BoardShim, BrainFlowInputParams
    except (ImportError, OSError):
        raise BoardSettingError(
            "It needs the extra 'boards'. Run: pip install '.[boards]'"
        ) from None
    BoardShim.disable_board_logger()
    board_id, parameters = _board_id(name), BrainFlowInputParams()
    for key, text in options.items():
        if (usual := vars(parameters).get(key)) is None:
            raise BoardSettingError(
                f"It has no option {key!r}. Choose from: {', '.join(vars(parameters))}."
            )
        if isinstance(usual, int) and key != "master_board" and not text.isdecimal():
            raise BoardSettingError(f"Its option {key} takes a whole number.")
        setattr(parameters, key, _board_id(text) if key == "master_board" else type(usual)(text))
    relays = board_id in (BoardIds.PLAYBACK_FILE_BOARD, BoardIds.STREAMING_BOARD)
    if relays and "master_board" not in options:
        raise BoardSettingError(
            "Name the board that recorded it, as in --board-option master_board=cyton."
        )
    kind = BoardIds(parameters.master_board if relays else board_id)
    facts = BoardShim.get_board_descr(kind)
    if not facts.get("eeg_channels"):
        raise BoardSettingError("BrainFlow knows no EEG channel on it. Choose another board.")
    facts |= {"kind": kind.name.replace("_BOARD", "").lower()}
    facts |= {"is_playback": board_id == BoardIds.PLAYBACK_FILE_BOARD}
    return BoardShim(board_id, parameters), facts


def work(receive: Callable[[], Any], send: Callable[[object], None]) -> None:
    """Describe a board. At the next word open it and send its rows, until one more word comes."""
    try:
        board, facts = _make(*receive())
    except BoardSettingError as error:
        return send(str(error))
    send(facts)
    receive()
    closing = threading.Event()

    def await_word() -> None:
        receive()
        closing.set()

    threading.Thread(target=await_word, daemon=True).start()
    try:
        board.prepare_session()
        board.start_stream(_BUFFER_S * facts["sampling_rate"])
        send(None)
        while not closing.wait(_POLL_S):
            if board.get_board_data_count():
                send(board.get_board_data().T)
    except Exception as error:
        send(str(error))
    with contextlib.suppress(Exception):
        board.release_session()  # or Bluetooth would keep the headset connected to nobody
