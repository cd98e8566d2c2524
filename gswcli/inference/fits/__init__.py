"""The arithmetic that estimators share: weighted means, least squares and ridge regression."""
