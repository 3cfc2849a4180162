"""From features to a model: recipes, classifiers, folds, tuning and calibration."""
