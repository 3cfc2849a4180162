"""Words the configuration and the systemd unit that ``ictal setup`` writes."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(k)} = {_value(own)}" for k, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def configuration(settings: Mapping[str, Any], stream: Mapping[str, Any]) -> str:
    def lines(table: Mapping[str, Any]) -> list[str]:
        return [f"{key} = {_value(value)}" for key, value in table.items()]

    head = "# Keep this file private: whoever has its addresses can read and send your alarms."
    return "\n".join([head, "version = 1", *lines(settings), "", "[[stream]]", *lines(stream), ""])


def _quoted(path: object) -> str:
    return json.dumps(str(path), ensure_ascii=False).replace("%", "%%").replace("$", "$$")


def unit(config: Path) -> str:
    """Return a user's unit, which can reach their speaker, serial ports and Bluetooth."""
    return f"""[Unit]
Description=Ictal seizure detector
StartLimitIntervalSec=0

[Service]
ExecStart={_quoted(sys.executable)} -P -m ictal serve --config {_quoted(config)}
ExecReload=kill -HUP $MAINPID
Restart=always
RestartSec=5
# The listener must outlive the service, to tell the phone of it.
KillMode=process

[Install]
WantedBy=default.target
"""
