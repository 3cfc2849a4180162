"""Writes the record, the trends and the clips of running beds, after their alarms have gone out."""
