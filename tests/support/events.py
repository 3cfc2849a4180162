"""Events by their JSON, with only the fields that a test cares about."""

import json

import jsonschema

from service.protocol.events import dumps, from_json
from tests.support import ROOT

SCHEMA = jsonschema.Draft202012Validator(
    json.loads((ROOT / "docs" / "protocol.schema.json").read_text())
)


def publish(hub, fields, sample=None):
    return hub.publish(from_json(fields), sample).to_json()


def as_json(message):
    """Return what a client would read."""
    return json.loads(dumps(message))


def standing(hub):
    """Return the alarms, episodes and faults that clients have been told of."""
    return as_json(hub.sent.standing())
