"""Recordings as files: a reader for each kind, their sidecars, and the EDF writer."""
