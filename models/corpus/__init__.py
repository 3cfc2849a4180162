"""Finds and fetches recordings, names their subjects, and caches their features."""
