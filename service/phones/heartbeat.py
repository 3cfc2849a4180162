"""Sends a heartbeat to an outside watcher, which can tell of a power cut when it stops."""

import logging
import time
from collections.abc import Callable

from detector.errors import IctalError
from service.clock import REAL
from service.phones.http_errors import (
    HTTP_ERRORS,
    failure_of,
    failure_of_status,
    http_client,
    is_web_address,
)

logger = logging.getLogger("ictal")
_TIMEOUT_S = 10.0
_POLL_S = 0.25


class HeartbeatSender:
    """Calls the outside watcher's address at intervals.

    The address is a secret: whoever has it can hide a failure.
    """

    def __init__(self, url: str, every_s: float) -> None:
        if not is_web_address(url):
            raise IctalError("--heartbeat needs the watcher's address, as https://HOST/PATH.")
        self._url, self._every_s = url, every_s

    def run(self, is_well: Callable[[], bool]) -> None:
        said = None
        while True:
            if not is_well():
                time.sleep(_POLL_S)
                continue
            began, cause = REAL.steady(), self._call()
            if cause and cause != said:
                logger.warning("The --heartbeat address cannot be called: %s.", cause)
            said = cause
            time.sleep(max(0.0, began + self._every_s - REAL.steady()))

    def _call(self) -> str | None:
        try:
            with (
                http_client(_TIMEOUT_S) as client,
                client.stream("GET", self._url, follow_redirects=True) as response,
            ):
                return failure_of_status(response.status_code).cause if response.is_error else None
        except HTTP_ERRORS as error:
            return failure_of(error).cause
