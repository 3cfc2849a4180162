"""Prints the JSON Schema of the websocket's messages. `make schema` puts it into docs/."""

import json
import re
from typing import get_args

import msgspec

from service.protocol.events import Json, KnownEvent
from service.protocol.messages import Heartbeat, Hello, Views

_HEAD = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "title": "A message of Ictal's /v1/events, protocol 1",
    "description": "Later releases may add fields, types and reasons. Ignore those that you do "
    "not know. This file is generated from service/protocol/.",
}


def _key(class_name: str) -> str:
    return re.sub("(?<=.)([A-Z])", r"_\1", class_name.replace("StreamStatus", "Stream")).lower()


def schema() -> Json:
    """Return the schema, without what only Python has use for."""
    choices, classes = msgspec.json.schema_components(
        (Hello, Heartbeat, Views, *get_args(KnownEvent))
    )
    for definition in classes.values():
        fields = definition["properties"]
        if fields.pop("read_from", None):  # an event, which the hub numbers and dates
            definition["required"] = ["id", "time", *definition["required"]]
        for part in (definition, *fields.values()):
            part.pop("title", None)
            part.pop("default", None)
    made = {"oneOf": choices, "$defs": {_key(name): part for name, part in classes.items()}}
    text = re.sub(r"(?<=#/\$defs/)\w+", lambda name: _key(name[0]), json.dumps(_HEAD | made))
    return dict(json.loads(text))


if __name__ == "__main__":
    # One line for each field: all that is nested more deeply is joined up.
    print(re.sub(r"\n {5,}|\n {4}(?=[]}])", " ", json.dumps(schema(), indent=1)))
