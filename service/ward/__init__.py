"""The streams being watched: monitors, their faults and stays, and the configuration."""
