"""Learning one person's model from their stay, while the service runs."""
