"""P-values adjusted for testing several outcomes or arms at once."""

import numpy as np

from gswcli.arrays import Floats


def step_down(p_values: Floats, errors: Floats | None) -> Floats:
    """Westfall and Young's step-down minP, from each test's simulated null errors (a column each, a row per redraw).

    Holm's bound takes over where it is smaller, which is where a p-value is too small for the redraws to resolve,
    and everywhere when there are no `errors`.
    """
    order = np.argsort(p_values, kind="stable")
    ordered = p_values[order]
    adjusted = ordered * np.arange(len(order), 0, -1)
    if errors is not None:
        sizes = np.abs(errors[:, order])
        at_least = [len(sizes) - np.searchsorted(np.sort(column), column) for column in sizes.T]
        smallest = np.minimum.accumulate(np.array(at_least[::-1]), axis=0)[::-1] / len(sizes)
        simulated = (1 + (smallest <= ordered[:, None]).sum(axis=1)) / (1 + len(sizes))
        adjusted = np.minimum(adjusted, np.maximum(simulated, ordered))
    result = np.empty(len(order))
    result[order] = np.minimum(np.maximum.accumulate(adjusted), 1.0)
    return result
