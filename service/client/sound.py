"""Sounds an alarm on this machine's speaker, through the system's own player."""

import contextlib
import logging
import shutil
import subprocess
import sys
import tempfile
import time
import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np

from service.clock import REAL

logger = logging.getLogger("ictal")
_PLAYERS = ("pw-play", "paplay", "aplay", "afplay")
_RATE_HZ, _PATIENCE_S, _LOOK_S = 22_050, 6.0, 0.2
_TONES = {"seizure": (960, 5, 0.5), "unwatched": (520, 2, 10.0)}  # the pitch, beeps and rest


def _write(path: Path, kind: str) -> None:
    pitch_hz, count, _ = _TONES[kind]
    time_s = np.arange(round(0.3 * count * _RATE_HZ)) / _RATE_HZ
    loudness = np.clip((0.1 - np.abs(time_s % 0.3 - 0.1)) / 0.01, 0, 1)
    tone = sum(np.sin(2 * np.pi * k * pitch_hz * time_s) / k for k in (1, 3, 5))
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        file.writeframes((30_000 * loudness * tone).astype("<i2").tobytes())


def play(kind: str) -> str | None:
    """Play one burst. Return what is wrong, if no player could."""
    with contextlib.suppress(OSError, RuntimeError), tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, f"{kind}.wav"), kind)
        if sys.platform == "win32":
            import winsound

            return winsound.PlaySound(str(path), winsound.SND_FILENAME)
        for player in filter(None, map(shutil.which, _PLAYERS)):
            with contextlib.suppress(subprocess.SubprocessError, OSError):
                subprocess.run((player, path), capture_output=True, timeout=_PATIENCE_S, check=True)
                return None
    return missing_player() or "No player could sound the alarm. Check the speaker and its device."


def missing_player() -> str | None:
    if sys.platform == "win32" or any(map(shutil.which, _PLAYERS)):
        return None
    return f"This machine cannot sound an alarm. Install one of {', '.join(_PLAYERS[:3])}."


class Speaker:
    """Repeats the sound of what is `loudest`, for as long as that stands."""

    def __init__(self, loudest: Callable[[], str | None]) -> None:
        self._loudest, self.failure = loudest, missing_player()

    def run(self) -> None:
        played, until = None, 0.0
        while True:
            if (kind := self._loudest()) and (kind != played or REAL.steady() >= until):
                before, self.failure = self.failure, play(kind)
                if self.failure and self.failure != before:
                    logger.warning("%s", self.failure)
                until = REAL.steady() + _TONES[kind][2]
            played = kind
            time.sleep(_LOOK_S)
