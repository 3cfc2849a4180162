"""A night or a stay, summed up in one page."""
