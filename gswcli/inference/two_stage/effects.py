"""Direct, spillover and overall effects, each as an ordinary comparison of cells.

The overall effect compares all the units at a saturation with all at the lowest, and the spillover only the untreated.
Inside a cluster, the treated and the untreated are each weighted up to the whole. The direct effect takes those two
parts of each cluster as a matched pair, so its error comes from the spread of the clusters' own differences.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Floats
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.designs.settings import Settings
from gswcli.inference.adjusted import with_adjusted_p_values
from gswcli.inference.analysis import estimate_effects
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import ratio
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.options import interval_named
from gswcli.inference.questions import ASSIGNED, COMPLIERS, Questions
from gswcli.inference.results import Effects, Result
from gswcli.inference.two_stage.stages import DIRECT, OVERALL, SPILLOVER, Stages
from gswcli.trial.options import percent
from gswcli.trial.plan import Plan
from gswcli.trial.units import Units

_SIDES = "untreated", "treated"


def two_stage_effects(experiment: Experiment, frame: Frame, asked: Questions) -> Effects:
    stages = asked.stages
    assert stages is not None
    shares, weights = stages.saturations, _weighted_up(frame, stages)
    against_lowest = [Contrast.between(k, 0, len(shares)) for k in range(1, len(shares))]
    overall = estimate_effects(experiment, frame, replace(asked, contrasts=tuple(against_lowest)))
    mixed = [arm for arm, share in enumerate(shares) if 0 < share < 1]
    results = [result for arm in mixed for result in _direct(experiment, frame, asked, weights, arm)]
    if contrasts := tuple(each for each, share in zip(against_lowest, shares[1:], strict=True) if share < 1):
        untreated = replace(frame, weights=Column("untreated", NUMBER, np.where(stages.treated, 0.0, weights)))
        spillover = estimate_effects(experiment, untreated, replace(asked, contrasts=contrasts))
        results += _named(spillover, SPILLOVER, lambda arm: ("untreated", shares[arm]))
    results += _named(overall, OVERALL, lambda arm: ("all", shares[arm]))
    order = [outcome.name for outcome in asked.measured]
    results.sort(key=lambda result: (order.index(result.outcome), result.estimand == COMPLIERS))
    # The two stages are redrawn apart, so their errors say nothing of how all the effects correlate.
    return replace(overall, results=with_adjusted_p_values(results, asked, is_wider=True))


def _weighted_up(frame: Frame, stages: Stages) -> Floats:
    """Each observation's weight, over the share of its cluster's observations that lies on its side."""
    side = 2 * frame.row + stages.treated
    counts = np.bincount(side, minlength=2 * len(frame.arm))
    scale = ratio(frame.clusters.sizes[frame.row] * 1.0, counts[side] * 1.0)
    return scale if frame.weights is None else scale * frame.weights.values


def _direct(experiment: Experiment, frame: Frame, asked: Questions, weights: Floats, arm: int) -> Iterator[Result]:
    """Rows 2c and 2c + 1 of the paired design are cluster c's untreated and treated. Other arms' have no weight."""
    assert asked.stages is not None
    share, numbers = asked.stages.saturations[arm], np.arange(2 * len(frame.arm))
    cluster = numbers // 2
    is_compared = frame.arm[cluster] == arm
    chances = np.where(is_compared[:, None], 0.5, [1.0, 0.0])
    pairs = Column(frame.cluster or "cluster", CATEGORY, cluster, tuple(map(str, range(len(frame.arm)))))
    units = Units(
        id_names=("row",), has_ids=False, ids=pa.array(numbers.astype(str)), position=numbers, strata=(pairs,)
    )
    names = tuple(f"{side} at {percent(share)}" for side in _SIDES)
    plan = Plan(units, Settings("complete", arms=names, exact=True), stratum_shares=chances)
    paired = replace(
        frame,
        arm=numbers % 2 * is_compared,
        probabilities=chances,
        clusters=Clusters(len(frame), 2 * frame.row + asked.stages.treated, len(numbers)),
        # Where the clusters' chances of this saturation differ, the first stage has weights too.
        weights=Column("weight", NUMBER, np.where(frame.unit_arm == arm, weights * frame.inverse_probability, 0.0)),
        error_clusters=None if interval_named() in asked.intervals else pairs,
    )
    asked = replace(asked, contrasts=(Contrast.between(1, 0, 2),))
    found = estimate_effects(Experiment(plan, experiment.seed, experiment.count), paired, asked)
    for result in _named(found, DIRECT, lambda side: (_SIDES[side], share)):
        yield replace(result, clusters=max(each.rows for each in result.arms), icc=None, icc_ci=None, left_out=None)


def _named(effects: Effects, estimand: str, cell: Callable[[int], tuple[str, float]]) -> Iterator[Result]:
    """Only a unit's own assignment can be taken to act through its take-up, so only that has compliers."""
    for result in effects.results:
        if result.estimand == COMPLIERS and estimand != DIRECT:
            continue
        cells = [cell(arm) for arm in result.weights.arms]
        arms = [
            replace(arm, arm=f"{who} at {percent(share)}") for arm, (who, share) in zip(result.arms, cells, strict=True)
        ]
        contrast, is_assigned = Contrast.between(1, 0, 2), result.estimand == ASSIGNED
        yield replace(
            result,
            estimand=estimand if is_assigned else COMPLIERS,
            saturation=cells[1][1],
            arms=arms,
            contrast=contrast.name([arm.arm for arm in arms]),
            label=result.scale.label(contrast, [arm.arm for arm in arms]),
            family=result.family and (f"{estimand} effects" if is_assigned else result.family),
            n=sum(arm.n for arm in arms),
            n_missing=sum(arm.n_missing for arm in arms),
            clusters=sum(arm.rows for arm in arms),
            horvitz_thompson=None,
            p_adjusted=None,
            adjustment=None,
            q_value=None,
        )
