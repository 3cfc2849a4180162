"""One notification address, through Apprise. The address is a secret, and is never shown."""

import hashlib
import json
import logging
import re
import warnings
from typing import Any

import apprise

from detector.errors import IctalError
from service.client.notices import Notice

# Their messages can hold an address's path, which is often the secret.
for _name in ("apprise", "urllib3", "requests"):
    logging.getLogger(_name).propagate = False
    logging.getLogger(_name).addHandler(logging.NullHandler())

_PRIORITY_KEYS = ("priority", "urgency", "level", "severity")
_LOUDEST_FIRST = (
    "emergency",
    "max",
    "critical",
    "fatal",
    "now",
    "urgent",
    "P1",
    "time_sensitive",
    "high",
)
# What a service needs besides, unless the address says otherwise.
_USUAL = {"mqtt": {"qos": "1"}, "mqtts": {"qos": "1"}, "pover": {"interval": "60"}}
_URGENT = {
    "mailto": {"+X-Priority": "1"},
    "mailtos": {"+X-Priority": "1"},
    "signalgrid": {"critical": "yes"},
}


def _with(url: str, values: dict[str, str]) -> str:
    for key, value in values.items():
        url = re.sub(rf"(?i)(?<=[?&]){re.escape(key)}=[^&]*&?", "", url).rstrip("?&")
        url += f"{'&' if '?' in url else '?'}{key}={value}"
    return url


def _loudest(plugin: Any) -> dict[str, str]:
    """Read the highest priority off the plugin's own description of its options."""
    settings = {}
    for key in _PRIORITY_KEYS:
        option = plugin.template_args.get(key, {})
        values = option.get("values") or ()
        names = list(values.values() if isinstance(values, dict) else values)
        numbers = [value for value in (*names, option.get("max")) if isinstance(value, int)]
        if found := [*(name for name in _LOUDEST_FIRST if name in names), *sorted(numbers)[-1:]]:
            settings[key] = str(found[0])
    return settings


def _plugin(url: str) -> Any:
    try:
        return apprise.Apprise.instantiate(url)
    except Exception:  # over a hundred parsers, and their words may hold the address
        return None


class Address:
    """`name` stands for it in all output, and `key` in the state file."""

    def __init__(self, url: str, option: str, number: int) -> None:
        with warnings.catch_warnings():  # the first use loads every plugin, old imports and all
            warnings.simplefilter("ignore")
            plugin = _plugin(url)
        if plugin is None and re.match("(?i)https?://", url):  # a plain webhook
            plugin = _plugin(url := f"json{url[4:]}")
        if plugin is None:
            raise IctalError(
                f"{option} address {number} is not one that Apprise can use. Check its form, such "
                "as ntfys://HOST/TOPIC, and that any package which its service needs is installed."
            )
        self.name = f"{option} address {number} ({plugin.service_name})"
        self.key = hashlib.sha256(f"{option} {url}".encode(errors="replace")).hexdigest()[:16]
        self._scheme = url.partition(":")[0].lower()
        usual = _USUAL.get(self._scheme, {})
        self._url = _with(url, {k: v for k, v in usual.items() if not re.search(f"[?&]{k}=", url)})
        self._url = _with(self._url, {"optional": "no"} if "optional=" in url else {})
        loud = _with(self._url, _loudest(plugin) | _URGENT.get(self._scheme, {}))
        self._urgent_url = loud if _plugin(loud) else self._url

    def send(self, notice: Notice) -> bool:
        """Try once. Each try has a plugin of its own, so that a broken connection is not kept."""
        plugin = _plugin(self._urgent_url if notice.urgent else self._url)
        title, body = notice.title, notice.body
        if self._scheme in ("mqtt", "mqtts"):
            title, body = "", json.dumps(notice.event | {"title": title, "message": body})
        elif hasattr(plugin, "payload_extras"):
            nested = self._scheme in ("json", "jsons")
            plugin.payload_extras["event"] = notice.event if nested else json.dumps(notice.event)
        kind = apprise.NotifyType.FAILURE if notice.urgent else apprise.NotifyType.WARNING
        try:
            sender = apprise.Apprise(plugin)
            return bool(sender.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT))
        except Exception:
            return False
