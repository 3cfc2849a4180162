"""The receiving end: follows a service's events."""

from service.client.alarm_client import AlarmClient

__all__ = ["AlarmClient"]
