"""Step 7 of the redraw interval: with few rows, two of its precautions cost much and buy little.

Welch's degrees of freedom rest on each arm's own variance, which a handful of rows barely measures. So a difference in
means takes those that it would have were the arms' variances alike, as far as the arms are equal.

Step 5's variance at the interval's end is calculated from the design, and Student's t allows for a variance that is
estimated. So it takes the normal multiplier, but never falls under the variance at the estimate itself.

Both hold in full up to 20 rows in the compared arms, and fade out by 30. Neither is for a regression, whose
residuals are too small for them: --adjust auto then covered as little as 89%.
"""

import numpy as np

FEW, ENOUGH = 20, 30


def fewness(rows: float) -> float:
    return float(np.interp(rows, [FEW, ENOUGH], [1.0, 0.0]))


def eased(at_end: float, at_estimate: float, df: float, few: float) -> float:
    """The simulated variance to use with Student's t."""
    if not few:
        return at_end
    from scipy.special import ndtri, stdtrit

    as_normal = at_end * float(ndtri(0.975) / stdtrit(df, 0.975)) ** 2
    return at_end - few * (at_end - max(as_normal, min(at_estimate, at_end)))
