"""Scores the polynomial SVM that the paper compares RUSBoost with."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats


@dataclass(frozen=True, eq=False)
class PolynomialSvm:
    """Support vectors over standardized features. A score of 0.5 is the decision boundary."""

    mean: Floats
    scale: Floats
    vectors: Floats
    weights: Floats
    intercept: float
    gamma: float
    coef0: float
    degree: int

    def score(self, features: Floats) -> Floats:
        """Score each row."""
        standard = (features.astype(np.float32) - self.mean) / self.scale
        kernel = (self.gamma * standard @ self.vectors.T + self.coef0) ** self.degree
        margin = kernel @ self.weights + self.intercept
        # Unlike the logistic function, this keeps large margins apart for the ROC curve.
        scores: Floats = 0.5 + 0.5 * margin / (1 + np.abs(margin))
        return scores
