"""Results with their p-values adjusted for the others in their family."""

from dataclasses import replace

import numpy as np

from gswcli.inference.data import MANY_REDRAWS
from gswcli.inference.multiplicity import MOST_TESTS, benjamini_hochberg, holm, step_down
from gswcli.inference.questions import Questions
from gswcli.inference.results import Result


def with_adjusted_p_values(results: list[Result], asked: Questions, is_wider: bool = False) -> list[Result]:
    """Within each family and kind of interval."""
    families: dict[tuple[str, str], list[int]] = {}
    for k, result in enumerate(results):
        if result.family and result.found.p_value is not None:
            families.setdefault((result.family, result.interval), []).append(k)
    for places in families.values():
        family = [results[k] for k in places]
        if len(family) < 2:
            continue
        p_values = np.array([result.found.p_value for result in family])
        nulls = [result.default.null.errors for result in family if result.default.null]
        # The simulated errors are those of the chosen estimator, and say nothing of how another's correlate.
        simulated = len(nulls) == len(family) and len(family) <= MOST_TESTS and len(nulls[0]) >= MANY_REDRAWS
        # Nor do they say how errors correlate inside wider clusters.
        if simulated and not is_wider and family[0].estimated_by.is_centred == asked.estimator.is_centred:
            method, adjusted = "westfall-young", step_down(p_values, np.column_stack(nulls))
        else:
            method, adjusted = "holm", holm(p_values)
        for k, p_adjusted, q_value in zip(places, adjusted, benjamini_hochberg(p_values), strict=True):
            results[k] = replace(results[k], p_adjusted=p_adjusted, adjustment=method, q_value=q_value)
    return results
