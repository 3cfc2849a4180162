"""Signal at the speed of the clock: pacing, the LSL player, and synthetic EEG to play."""
