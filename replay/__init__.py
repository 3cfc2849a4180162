"""Recordings: read and write EDF, read annotations, pace them, play them into LSL."""
