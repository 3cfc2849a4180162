"""One notification address, through Apprise. The address is a secret, and is never shown."""

import hashlib
import json
import re
import warnings
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import apprise

from detector.errors import IctalError
from service.phones import mqtt
from service.phones.alerts import Failure
from service.phones.http_errors import HTTP_ERRORS, RequestObserver, http_client, is_web_address
from service.phones.notices import Notice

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
_WEBHOOKS = ("json", "jsons", "form", "forms", "xml", "xmls")
_OF_A_PLAIN_WEBHOOK = ("verify", "method", "cto", "rto")  # its other keys are its server's
_TOPIC = re.compile(r"/[-\w]{1,64}/?", re.ASCII)
_RECEIPT = re.compile(r'"receipt"\s*:\s*"([A-Za-z0-9]{1,64})"')
_PROBE_S, _CANCEL_S = 2.0, 10.0
# Apprise would have each phone fetch an icon from its own site.
_ASSET = apprise.AppriseAsset(image_url_mask="", image_url_logo="")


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
        return apprise.Apprise.instantiate(url, asset=_ASSET)
    except Exception:  # over a hundred parsers, and their words may hold the address
        return None


def _split_query(url: str, apprises: Any) -> tuple[str, str]:
    """Return a webhook's address with only Apprise's own options, and the rest of its query."""
    base, _, query = url.partition("#")[0].partition("?")
    own: list[str] = []
    others: list[str] = []
    for part in filter(None, query.split("&")):
        key = unquote(part.partition("=")[0])
        (own if key.startswith(("+", "-", ":")) or key.lower() in apprises else others).append(part)
    return "?".join(filter(None, (base, "&".join(own)))), "&".join(others)


class Address:
    """Sends notifications to one address.

    `name` stands for it in all output, `key` in the state file, and `server` for its quota.
    """

    def __init__(self, url: str, option: str, number: int) -> None:
        with warnings.catch_warnings():  # the first use loads every plugin, old imports and all
            warnings.simplefilter("ignore")
            plugin = _plugin(url)
        self._pasted = None  # a plain address that may yet turn out to be an ntfy server's
        self._path = self._query = ""
        known_as = url
        if plugin is None and is_web_address(url):
            self._path, known_as = urlsplit(url).path, f"json{url[4:]}"
            self._pasted = url if _TOPIC.fullmatch(self._path) else None
            url, self._query = _split_query(known_as, _OF_A_PLAIN_WEBHOOK)
            plugin = _plugin(url)
        elif plugin is not None and url.partition(":")[0].lower() in _WEBHOOKS:
            url, self._query = _split_query(url, {*plugin.template_args, "user", "pass", "port"})
        if plugin is None or not getattr(plugin, "topics", True):
            raise IctalError(
                f"{option} address {number} is not one that Apprise can use. Check its form, such "
                "as ntfys://HOST/TOPIC, and that any package which its service needs is installed."
            )
        self.key = hashlib.sha256(f"{option} {known_as}".encode(errors="replace")).hexdigest()[:16]
        self._called = f"{option} address {number}"
        self._use(url, plugin)
        host = plugin.host or ("ntfy.sh" if self._is_ntfy else self.key)
        self.server = f"{host}:{plugin.port}"

    def _use(self, url: str, plugin: Any) -> None:
        self.name = f"{self._called} ({plugin.service_name})"
        self._is_ntfy = str(plugin.service_name) == "ntfy"
        self._scheme = url.partition(":")[0].lower()
        usual = _USUAL.get(self._scheme, {})
        self._url = _with(url, {k: v for k, v in usual.items() if not re.search(f"[?&]{k}=", url)})
        self._url = _with(self._url, {"optional": "no"} if "optional=" in url else {})
        loud = _with(self._url, _loudest(plugin) | _URGENT.get(self._scheme, {}))
        self._urgent_url = loud if _plugin(loud) else self._url

    def identify(self) -> None:
        """Ask whether a plain address is ntfy's, which would show a webhook as raw JSON."""
        if not (pasted := self._pasted):
            return
        parts, verify = urlsplit(pasted), _plugin(self._url).verify_certificate
        health = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/v1/health"
        try:
            with http_client(_PROBE_S, verify) as client:
                got = client.get(health)
        except HTTP_ERRORS:
            return
        if got.status_code in (429, 500, 502, 503, 504):
            return  # that says nothing, so it is asked again
        is_ntfy = got.is_success and re.fullmatch(r'\s*\{\s*"healthy":\s*\w+\s*}\s*', got.text)
        if is_ntfy and (plugin := _plugin(url := _with(f"ntfy{pasted[4:]}", {"mode": "private"}))):
            self._use(url, plugin)
        self._pasted = None

    def send(self, notice: Notice, receipts: list[str] | None = None) -> Failure | None:
        """Try once. Each try has a plugin of its own, so that a broken connection is not kept.

        `receipts` gets those of a Pushover emergency, which rings until it is cancelled.
        """
        try:
            self.identify()
            plugin = _plugin(self._urgent_url if notice.urgent else self._url)
            return self._send(notice, plugin, [] if receipts is None else receipts)
        except Exception as error:  # a hundred plugins, and their words may hold the address
            return Failure(f"sending failed with a {type(error).__name__}")

    def cancel(self, receipt: str) -> bool:
        """Stop a Pushover emergency. Return False if that is worth another try."""
        plugin = _plugin(self._url)
        url = plugin.notify_url.replace("messages.json", f"receipts/{receipt}/cancel.json")
        try:
            with http_client(_CANCEL_S, plugin.verify_certificate) as client:
                status = client.post(url, data={"token": plugin.token}).status_code
        except HTTP_ERRORS:
            return False
        return status < 500 and status != 429

    def _send(self, notice: Notice, plugin: Any, receipts: list[str]) -> Failure | None:
        more = {"kind": notice.kind, "urgent": notice.urgent, "events": list(notice.events)}
        more |= {"link": notice.link, "acknowledge": notice.button}
        if self._scheme in ("mqtt", "mqtts"):
            fields = notice.events[0] | more | {"title": notice.title, "message": notice.body}
            return mqtt.publish(plugin, json.dumps(fields), "version=" in self._url)
        if hasattr(plugin, "payload_extras"):
            nested = self._scheme in ("json", "jsons")
            for key, value in (more | {"event": notice.events[0]}).items():
                plugin.payload_extras[key] = (
                    value if nested or isinstance(value, str) else json.dumps(value)
                )
        if self._scheme in _WEBHOOKS:
            plugin.fullpath = "?".join(
                filter(None, (self._path or plugin.fullpath or "/", self._query))
            )
        kind = apprise.NotifyType.FAILURE if notice.urgent else apprise.NotifyType.WARNING
        with RequestObserver(_ntfy_headers(notice) if self._is_ntfy else None) as observer:
            sender = apprise.Apprise(plugin, asset=_ASSET)
            sent = sender.notify(notice.body, notice.title, kind, apprise.NotifyFormat.TEXT)
        for answer in observer.answers if self._scheme == "pover" else ():
            receipts += _RECEIPT.findall(answer.text)
        return None if sent else observer.failure


def _ntfy_headers(notice: Notice) -> dict[str, str]:
    if not notice.link:  # then the phone could not press the button either
        return {}
    headers = {"X-Click": quote(notice.link, safe="!#$%&'()*+,/:;=?@[]~")}
    if notice.button:
        action = {"action": "http", "label": "Acknowledge", "url": notice.button, "clear": True}
        headers["X-Actions"] = json.dumps([action | {"method": "POST"}])
    return headers
