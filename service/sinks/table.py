"""The sinks of a service, by the names that their faults give them."""

from collections.abc import Callable

from service.protocol.events import WardEvent
from service.protocol.wording import describe
from service.sinks.markers import MarkerOutlet
from service.sinks.runner import Sink
from service.ward.config import Settings
from service.ward.ward import Ward


def _print(event: WardEvent) -> None:
    print(describe(event), flush=True)


SINKS: dict[str, Callable[[Settings, Ward], Sink | None]] = {
    "terminal": lambda settings, ward: _print,
    "marker outlet": lambda s, ward: MarkerOutlet(s.lsl_markers, ward) if s.lsl_markers else None,
}
"""Each makes its sink, or None if the settings do not ask for it."""
