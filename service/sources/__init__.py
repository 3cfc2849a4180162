"""Where samples come from: a replayed file or an LSL stream."""
