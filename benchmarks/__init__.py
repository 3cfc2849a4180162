"""Measurements behind the figures in docs/. Run them with ``python -m benchmarks [NAME...]``."""

import tests.support  # noqa: F401  (keeps LSL on loopback, and BLAS on one thread)
