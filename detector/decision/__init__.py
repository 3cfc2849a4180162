"""From features to alarms: the classifiers, one score for the head, thresholds and episodes."""
