"""Figures on real EEG, each by ``python -m benchmarks.real.NAME DATA``."""
