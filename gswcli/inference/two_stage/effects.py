"""Direct, spillover and overall effects, each as an ordinary comparison of cells.

The overall effect compares all the units at a saturation with all at the lowest, and the spillover only the untreated.
Inside a cluster, the treated and the untreated are each weighted up to the whole, and the overall effect mixes them by
the saturation. The direct effect takes the two as a matched pair, so its error comes from the spread of the clusters'
own differences.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Bools, Floats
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
from gswcli.inference.subgroups import with_q_values
from gswcli.inference.two_stage.stages import DIRECT, OVERALL, SPILLOVER
from gswcli.trial.options import percent
from gswcli.trial.plan import Plan
from gswcli.trial.units import Units

_SIDES = "untreated", "treated"


def two_stage_effects(experiment: Experiment, frame: Frame, asked: Questions) -> Effects:
    stages = asked.stages
    assert stages is not None
    shares, weights = stages.saturations, _weighted_up(frame, asked, stages.treated)

    def against_lowest(arms: Iterable[int], mix: Floats, estimand: str, who: str) -> Effects:
        contrasts = tuple(Contrast.between(arm, 0, len(shares)) for arm in arms)
        weighted = replace(frame, weights=Column(who, NUMBER, np.where(mix > 0, mix * weights, 0.0)))
        found = estimate_effects(experiment, weighted, replace(asked, contrasts=contrasts))
        return _named(found, estimand, lambda arm: (who, shares[arm]))

    parts = [_direct(experiment, frame, asked, weights, arm) for arm, share in enumerate(shares) if 0 < share < 1]
    if with_untreated := [arm for arm, share in enumerate(shares) if arm and share < 1]:
        parts.append(against_lowest(with_untreated, 1.0 - stages.treated, SPILLOVER, "untreated"))
    own = np.array(shares)[frame.unit_arm]
    parts.append(against_lowest(range(1, len(shares)), np.where(stages.treated, own, 1 - own), OVERALL, "all"))
    order = [outcome.name for outcome in asked.measured]
    results = sorted(
        (result for part in parts for result in part.results),
        key=lambda result: (order.index(result.outcome), result.estimand == COMPLIERS),
    )
    return replace(
        parts[-1],
        # The two stages are redrawn apart, so their errors say nothing of how all the effects correlate.
        results=with_adjusted_p_values(results, asked, is_wider=True),
        subgroup_tests=with_q_values([test for part in parts for test in part.subgroup_tests]),
        sample=replace(parts[-1].sample, sample_weights=frame.weights.name if frame.weights else None),
    )


def _weighted_up(frame: Frame, asked: Questions, treated: Bools) -> Floats:
    """Each observation's weight, over its side's share of those in its cluster and round who have any outcome."""
    weights = np.ones(len(frame)) if frame.weights is None else frame.weights.values
    counted = np.where(asked.answered & frame.is_followed, np.nan_to_num(weights), 0.0)
    side = 2 * frame.visit + treated
    scale = ratio(np.bincount(frame.visit, counted)[frame.visit], np.bincount(side, counted)[side])
    return weights * np.where(scale > 0, scale, 1.0)


def _direct(experiment: Experiment, frame: Frame, asked: Questions, weights: Floats, arm: int) -> Effects:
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
    found = _named(found, DIRECT, lambda side: (_SIDES[side], share))
    results = [
        replace(result, clusters=max(each.rows for each in result.arms), icc=None, icc_ci=None, left_out=None)
        for result in found.results
    ]
    return replace(found, results=results)


def _named(effects: Effects, estimand: str, cell: Callable[[int], tuple[str, float]]) -> Effects:
    """Only a unit's own assignment can be taken to act through its take-up, so only that has compliers."""
    estimands = {ASSIGNED: estimand} | ({COMPLIERS: COMPLIERS} if estimand == DIRECT else {})
    kept = [result for result in effects.results if result.estimand in estimands]
    results = [_of_cells(result, estimands[result.estimand], [*map(cell, result.weights.arms)]) for result in kept]
    contrasts = {old.contrast: new.contrast for old, new in zip(kept, results, strict=True)}
    tests = [
        replace(test, estimand=estimands[test.estimand], contrast=contrasts[test.contrast], q_value=None)
        for test in effects.subgroup_tests
        if test.estimand in estimands
    ]
    return replace(effects, results=results, subgroup_tests=tests)


def _of_cells(result: Result, estimand: str, cells: list[tuple[str, float]]) -> Result:
    names, contrast = [f"{who} at {percent(share)}" for who, share in cells], Contrast.between(1, 0, 2)
    family = f"{estimand} effects{' in subgroups' if result.subgroup else ''}"
    return replace(
        result,
        estimand=estimand,
        saturation=cells[1][1],
        arms=[replace(arm, arm=name) for arm, name in zip(result.arms, names, strict=True)],
        contrast=contrast.name(names),
        label=result.scale.label(contrast, names),
        family=result.family if result.is_take_up or estimand == COMPLIERS else family,
        n=sum(arm.n for arm in result.arms),
        n_missing=sum(arm.n_missing for arm in result.arms),
        clusters=sum(arm.rows for arm in result.arms),
        horvitz_thompson=None,
        p_adjusted=None,
        adjustment=None,
        q_value=None,
    )
