"""The `Scorer` seam: checked signal in, a score a second out."""
