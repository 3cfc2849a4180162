"""Keeps room for new connections, so that idle ones cannot stop anyone from acknowledging.

uvicorn waits for a first request without a limit, and its own cap refuses the newcomer. Here the
newcomer is let in, and the connection that has waited longest for a request goes. Websockets have
a limit of their own. No setting or middleware sees a connection before its first request, so this
subclasses the protocol that uvicorn's `http` setting takes.
"""

import asyncio
import contextlib
import sys

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 256
_WANTED_FILES = 65_536


class ConnectionLimitProtocol(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._idle_since = self.loop.time()
        plain = [c for c in self.connections if isinstance(c, ConnectionLimitProtocol)]
        if len(plain) >= MOST_CONNECTIONS:
            oldest = min(plain, key=lambda other: (other._is_being_served(), other._idle_since))
            self.connections.discard(oldest)
            oldest.transport.abort()
        super().connection_made(transport)

    def on_response_complete(self) -> None:
        self._idle_since = self.loop.time()
        super().on_response_complete()

    def _is_being_served(self) -> bool:
        """Tell whether a whole request is being answered.

        A request that trickles in, or an answer that is not read, does not count.
        """
        whole = self.cycle is not None and not self.cycle.more_body
        return whole and not self.cycle.response_complete and not self.flow.write_paused


def allow_more_files() -> None:
    """Raise the process's limit of open files.

    A socket that never begins its TLS handshake is out of uvicorn's sight for a minute.
    """
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_FILES)
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
