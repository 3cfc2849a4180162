"""Makes what readers ask for, in a process apart, so that no score or alarm waits for them."""
