"""Prints each alarm and acknowledges it. Usage: python client.py ws://127.0.0.1:8765"""

import os
import sys

from service.client import AlarmClient

client = AlarmClient(sys.argv[1], token=os.environ.get("ICTAL_TOKEN"))
for event in client:
    if event["type"] in ("seizure_onset", "seizure_prolonged"):
        print(f"Seizure in {event['stream']}", flush=True)
        client.acknowledge(event["id"])  # a real client waits for a person to answer
    elif event["type"] == "fault":  # also raised by the client when the service falls silent
        print(f"Cannot see: {event['detail']}", flush=True)
