"""From a source's columns to channels at 256 Hz: labels, units, caps, the montage, resampling."""
