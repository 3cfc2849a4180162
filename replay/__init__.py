"""Recordings: read them and their marks, write EDF, pace them, play them into LSL."""
