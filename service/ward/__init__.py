"""The streams being watched: monitors, their faults and clips, and the configuration."""
