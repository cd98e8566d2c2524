"""Family-wise error of the adjusted p-values: how often any of several null outcomes is called significant."""

import argparse
from itertools import product

import numpy as np
import pandas as pd

import gswcli
from benchmarks import markdown
from gswcli.designs.redraws import draw_many
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.multiplicity import step_down
from gswcli.inference.questions import Questions
from gswcli.inference.sample import Sample
from gswcli.inference.variance.redraw_vcov import RedrawVcov

UNITS, LEVELS, TESTS = 200, (0.05, 0.01), (2, 10, 50)


def family_wise_error(correlation: float, redraws: int, trials: int) -> dict[int, list[float]]:
    """For each number of tests, at each level. Every trial has new outcomes and a new assignment."""
    rng = np.random.default_rng([redraws, round(100 * correlation)])
    covariates = rng.normal(size=(UNITS, 3))
    plan = gswcli.assign(pd.DataFrame(covariates).assign(id=range(UNITS)), seed=0).plan
    experiment, contrast = Experiment(plan, 1, redraws), Contrast.between(1, 0, 2)
    smallest: dict[int, list[float]] = {tests: [] for tests in TESTS}
    for arms in draw_many(plan.design, 2, 0, trials):
        noise = np.sqrt(correlation) * rng.normal(size=UNITS) + np.sqrt(1 - correlation) * rng.normal(size=(50, UNITS))
        vcov = RedrawVcov(Comparison(experiment, Frame.of_units(plan, arms), Questions()))
        means = [vcov.means(Sample(vcov.frame, outcome)) for outcome in noise + 0.5 * covariates[:, 0]]
        spreads = vcov.spreads([(each, contrast) for each in means])
        p_values = np.array([
            spread.interval(contrast.of(each.values), 0.95).p_value for each, spread in zip(means, spreads, strict=True)
        ])  # fmt: skip
        for tests in TESTS:
            # Only the first step decides whether anything is significant, and it never lowers a p-value.
            first = np.where(p_values[:tests] == p_values[:tests].min(), p_values[:tests], 1.0)
            errors = np.column_stack([spread.errors for spread in spreads[:tests]])
            smallest[tests].append(step_down(first, errors).min() if first.min() <= max(LEVELS) else 1.0)
    return {tests: [float(np.mean(np.array(found) <= level)) for level in LEVELS] for tests, found in smallest.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    trials = parser.parse_args().trials
    rows = []
    for correlation, redraws in product((0.0, 0.8), (199, 2000)):
        found = family_wise_error(correlation, redraws, trials)
        cells = (" / ".join(f"{100 * share:.1f}" for share in found[tests]) for tests in TESTS)
        rows.append([f"{correlation:g}", f"{redraws:,}", *cells])
    header = ["correlation", "redraws", *(f"{tests} outcomes" for tests in TESTS)]
    markdown.table("Family-wise error in per cent, at the 5% / 1% level", header, rows)


if __name__ == "__main__":
    main()
