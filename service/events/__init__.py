"""The event log, and the hub through which events reach it and the clients."""
