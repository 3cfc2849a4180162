"""Each bed's EEG and trends on disk, the clips that are cut from them, and how long they stay."""
