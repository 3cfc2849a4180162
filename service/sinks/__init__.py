"""What takes the ward's events after they have gone out. None can delay or stop anything else."""
