"""Is this EEG? The mending of holes, the checks of each second, and the faults that they raise."""
