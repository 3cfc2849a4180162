"""Sets up one person's watch, and checks it from the electrodes to the phone."""
