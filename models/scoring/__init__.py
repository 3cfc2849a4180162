"""Matches alarms to marks, and gives the counts their intervals."""
