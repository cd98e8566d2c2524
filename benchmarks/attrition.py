"""How often the confidence interval around Lee bounds covers the effect on those who would respond in either arm."""

import argparse

import numpy as np

from benchmarks import markdown
from benchmarks.scenarios import Scenario, baseline, plan_for, standard
from gswcli.designs.redraws import draw_many
from gswcli.inference.attrition import attritions
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.options import scale_named
from gswcli.inference.questions import ASSIGNED, Questions, Target
from gswcli.inference.sample import Sample
from gswcli.inference.variance.redraw_vcov import RedrawVcov

WALK = {"phi": "auto", "exact": True}
DESIGNS = {
    "100 units": Scenario(100, WALK),
    "400 units": Scenario(400, WALK),
    "400 units, a quarter treated": Scenario(400, WALK | {"prob": "1/4"}),
    "60 clusters": Scenario(60, WALK, clustered=True),
}
# The share who respond only if treated. Seven in ten always respond.
DRAWN_IN = (0.0, 0.05, 0.2)
EFFECT, REDRAWS = 0.3, 1000


def coverage(scenario: Scenario, seed: int, assignments: int) -> list[float]:
    """For each share drawn in: a normal outcome, then a skewed one. Those drawn in have the very highest outcomes, so
    the true effect lies on the lower bound, where it is hardest to cover.
    """
    rng = np.random.default_rng(seed)
    frame = baseline(scenario, rng)
    plan, n = plan_for(scenario, frame), len(frame)
    normal = standard(frame["x0"].to_numpy() + rng.normal(size=n) + 0.5 * rng.normal(size=n)[frame["cluster"]])
    luck, cases = rng.permutation(n) / n, []
    for share in DRAWN_IN:
        for y in normal, np.exp(0.7 * normal):
            treated = np.where(luck < 0.7, y + EFFECT, np.where(luck < 0.7 + share, y.max() + EFFECT + luck, np.nan))
            cases.append((np.where(luck < 0.7, y, np.nan), treated))
    experiment, covered = Experiment(plan, seed, REDRAWS), []
    target = Target(Outcome("y", normal), None, ASSIGNED, Contrast.between(1, 0, 2), scale_named())
    for arms in draw_many(plan.design, seed, REDRAWS + 1, assignments):
        units = Frame.of_units(plan, arms)
        vcov = RedrawVcov(Comparison(experiment, units, Questions()))
        observed = (np.where(units.unit_arm, treated, control) for control, treated in cases)
        samples = [(target, Sample(units, values)) for values in observed]
        ends = np.array([each.lee_interval for each in attritions(vcov, samples)])
        covered.append((ends[:, 0] <= EFFECT) & (ends[:, 1] >= EFFECT))
    return np.mean(covered, axis=0).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assignments", type=int, default=1000)
    assignments, rows = parser.parse_args().assignments, []
    for seed, (name, scenario) in enumerate(DESIGNS.items()):
        found = np.reshape(coverage(scenario, seed, assignments), (-1, 2))
        rows.append([name, *(" / ".join(f"{100 * each:.1f}" for each in pair) for pair in found)])
    header = ["", *(f"{share:.0%} drawn in" for share in DRAWN_IN)]
    markdown.table("Coverage in per cent, for a normal / a skewed outcome", header, rows)


if __name__ == "__main__":
    main()
