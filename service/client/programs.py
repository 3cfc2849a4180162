"""Runs a user's program for each event: in order while it keeps up, and alarms first when not."""

import json
import logging
import os
import shlex
import shutil
import subprocess
import threading
from collections import deque

from detector.errors import IctalError
from service.clock import REAL
from service.protocol.events import ALARMS, Json

logger = logging.getLogger("ictal")
_IN_ORDER_S, _ALARM_WAIT_S, _KILLED_AFTER_S = 2.0, 0.2, 120.0
_MOST_AT_ONCE = 128
_SECRETS = ("ICTAL_TOKEN", "ICTAL_NOTIFY", "ICTAL_ESCALATE", "ICTAL_HEARTBEAT")


def split_command(text: str, windows: bool = os.name == "nt") -> list[str]:
    """Split at spaces outside quotes. On Windows a backslash is a path's, and escapes nothing."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows:
        lexer.escape, lexer.quotes = "", '"'
    return list(lexer)


class Program:
    """Runs a user's program for each event. `hand` never waits."""

    def __init__(self, text: str) -> None:
        try:
            self._command = [text] if shutil.which(text) else split_command(text)
        except ValueError:
            self._command = []
        if not self._command or not shutil.which(self._command[0]):
            raise IctalError(
                f"--exec: {text!r} is no program that can be run. Check its path and mode."
            )
        self._waiting: deque[Json] = deque()
        self._alarms: deque[tuple[Json, float]] = deque()  # also waiting, each with its limit
        self._running = 0
        self._last: tuple[Json, float] | None = None  # the latest to start, while it runs
        self._changed = threading.Condition()
        threading.Thread(target=self._dispatch, daemon=True).start()

    def hand(self, event: Json) -> None:
        with self._changed:
            self._waiting.append(event)
            if event["type"] in ALARMS:
                self._alarms.append((event, REAL.steady() + _ALARM_WAIT_S))
            self._changed.notify()

    def _dispatch(self) -> None:
        with self._changed:
            while True:
                now = REAL.steady()
                turn = self._last[1] if self._last else now
                limit = self._alarms[0][1] if self._alarms else turn
                if not self._waiting or self._running >= _MOST_AT_ONCE:
                    self._changed.wait()
                elif self._alarms and limit <= now:
                    self._start(self._overtaking(self._alarms[0][0]))
                elif turn <= now:
                    self._start(self._waiting[0])
                else:
                    self._changed.wait(min(turn, limit) - now)

    def _overtaking(self, alarm: Json) -> Json:
        """Return the waiting events that go ahead with an alarm.

        The end of its bed's last alarm goes before it: run later, that could stop a siren.
        """
        bed = (event for event in self._waiting if event["stream"] == alarm["stream"])
        return next(event for event in bed if event is alarm or "alarm_id" in event)

    def _start(self, event: Json) -> None:
        self._waiting.remove(event)
        self._alarms = deque(item for item in self._alarms if item[0] is not event)
        self._running += 1
        self._last = (event, REAL.steady() + _IN_ORDER_S)
        threading.Thread(target=self._run, args=(event,), daemon=True).start()

    def _run(self, event: Json) -> None:
        """Hand the event over on standard input and in the environment, never through a shell."""
        environment = {name: value for name, value in os.environ.items() if name not in _SECRETS}
        environment |= {"ICTAL_EVENT": json.dumps(event), "ICTAL_EVENT_TYPE": event["type"]}
        data = f"{json.dumps(event)}\n".encode()
        try:
            subprocess.run(
                self._command, input=data, env=environment, timeout=_KILLED_AFTER_S, check=True
            )
        except subprocess.CalledProcessError as error:  # its own words would repeat the arguments
            logger.warning("--exec failed on %s, with status %d", event["type"], error.returncode)
        except subprocess.TimeoutExpired:
            logger.warning("--exec was killed on %s, after %g s", event["type"], _KILLED_AFTER_S)
        except OSError as error:
            logger.warning("--exec failed on %s: %s", event["type"], error)
        finally:
            with self._changed:
                self._running -= 1
                self._last = None if self._last and self._last[0] is event else self._last
                self._changed.notify()
