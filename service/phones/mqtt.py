"""Publishes to an MQTT broker, and believes only its answer.

Apprise reads the address. Its own sending takes any reply for a yes, and asks in version 3.1.1, in
which a broker drops a forbidden message without a word. Version 5 says so, and is tried first.
"""

import ssl
from collections.abc import Callable
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from service.clock import REAL
from service.phones.alerts import Failure
from service.phones.http_errors import failure_of

_TIMEOUT_S = 6.0
_OLD_BROKER = Failure("its broker hung up; check the port, and mqtt or mqtts")
_UNHEARD = Failure("nobody heard it: its broker has no subscribers to the topic. Start one")
_NO_SUBSCRIBERS = 16
_UNSUPPORTED_VERSION, _REFUSALS, _LIMITS = 132, (134, 135, 138), (150, 151, 159)


def publish(plugin: Any, payload: str, version_given: bool) -> Failure | None:
    """Send to each topic of an Apprise plugin's address."""
    try:
        if not version_given and (outcome := _try(plugin, payload, mqtt.MQTTv5)) is not _OLD_BROKER:
            return outcome
        return _try(plugin, payload, plugin.mqtt_protocol)
    except (OSError, ValueError) as error:
        return failure_of(error)


def _try(plugin: Any, payload: str, version: MQTTProtocolVersion) -> Failure | None:
    client = mqtt.Client(
        CallbackAPIVersion.VERSION2, plugin.client_id, protocol=version, reconnect_on_failure=False
    )
    answers: list[ReasonCode] = []
    client.on_connect = lambda _, __, flags, reason, properties: answers.append(reason)
    client.on_publish = lambda _, __, number, reason, properties: answers.append(reason)
    if plugin.user:
        client.username_pw_set(plugin.user, plugin.password)
    if plugin.secure:
        client.tls_set(cert_reqs=ssl.CERT_REQUIRED if plugin.verify_certificate else ssl.CERT_NONE)
        client.tls_insecure_set(not plugin.verify_certificate)
    client.connect(plugin.host, plugin.port)
    try:
        _wait(client, lambda: bool(answers))
        if not answers or answers[0].value == _UNSUPPORTED_VERSION:
            return _OLD_BROKER
        if answers[0].is_failure:
            return _refusal("the connection", answers[0])
        for topic in plugin.topics:
            client.publish(topic, payload, plugin.qos, plugin.retain)
        _wait(client, lambda: len(answers) > len(plugin.topics))
        if refusals := [answer for answer in answers if answer.is_failure]:
            return _refusal("the topic", refusals[0])
        if len(answers) <= len(plugin.topics):
            return Failure("its broker hung up")
        return _UNHEARD if all(own.value == _NO_SUBSCRIBERS for own in answers[1:]) else None
    finally:
        client.disconnect()
        if socket := client.socket():
            socket.close()


def _wait(client: mqtt.Client, done: Callable[[], bool]) -> None:
    """Return when it is `done`, or the connection has closed."""
    deadline = REAL.steady() + _TIMEOUT_S
    while not done() and client.loop(0.2) == mqtt.MQTT_ERR_SUCCESS:
        if REAL.steady() > deadline:
            raise TimeoutError


def _refusal(what: str, reason: ReasonCode) -> Failure:
    cause = f"its broker denies {what} ({reason})"
    if reason.value in _REFUSALS:
        return Failure(cause, "refused")
    return Failure(cause, "limited" if reason.value in _LIMITS else "passing")
