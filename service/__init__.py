"""The running system: sources, monitors, the event log, routes, the dashboard and the client."""
