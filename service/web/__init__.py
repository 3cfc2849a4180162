"""What clients connect to: routes, the websocket, access and metrics."""
