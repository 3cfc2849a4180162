"""Builds the websocket's hello, heartbeat and views messages.

Each is made from one state, so its parts agree.
"""

from collections.abc import Collection

from service.protocol.messages import Hello, Sights, User, Views
from service.protocol.timestamps import own_zone, stamp
from service.state.faults import MEANINGS
from service.state.view import banner_of
from service.ward.bed import Bed
from service.ward.ward import Ward


def _beds(ward: Ward, streams: Collection[str]) -> list[Bed]:
    return [bed for name, bed in ward.beds.items() if not streams or name in streams]


def hello(ward: Ward, streams: Collection[str], user: User | None = None) -> Hello:
    """Describe the streams, the raised alarms, and what else is open."""
    state = ward.hub.sent
    return {
        "type": "hello",
        "protocol": 1,
        "time": stamp(ward.hub.clock.wall()),
        "zone": own_zone(ward.hub.clock.wall()),
        "dashboard": ward.phone_url(),
        "user": user,
        "log_id": ward.hub.log_id,
        "run_id": ward.hub.run_id,
        "streams": [bed.status(state) for bed in _beds(ward, streams)],
        **state.standing(streams),
        "fault_names": {reason: meaning.name for reason, meaning in MEANINGS.items()},
    }


def sights(ward: Ward, streams: Collection[str]) -> Sights:
    """Give each bed's state, sight and latency."""
    state = ward.hub.sent
    brief = Sights(states={}, sight={}, partial={}, excused={}, sample_age_ms={})
    for bed in _beds(ward, streams):
        view = bed.view(state)
        brief["states"][bed.name], brief["sight"][bed.name] = view.state, view.sight
        brief["sample_age_ms"][bed.name] = bed.monitor.sample_age_ms()
        if view.sight == "partial":
            brief["partial"][bed.name] = [bed.sight.seen, bed.sight.channels]
        if view.excused:
            brief["excused"][bed.name] = view.excused
    return brief


def views(ward: Ward, streams: Collection[str]) -> Views:
    """Give all that a screen shows, so that it need not follow the events itself."""
    state = ward.hub.sent
    standing = state.standing(streams)
    raised = (state.episodes[alarm.id] for alarm in standing["alarms"])
    return {
        "type": "views",
        "beds": {bed.name: bed.view(state) for bed in _beds(ward, streams)},
        "banner": banner_of(state.bed(None)),
        "endings": {str(episode.id): episode.ending for episode in raised if episode.ending},
        **standing,
    }
