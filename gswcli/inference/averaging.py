"""What an analysis's estimates average over."""

import numpy as np

from gswcli.inference.comparison import Comparison
from gswcli.inference.results import Averaging


def averaging(comparison: Comparison, is_stratified: bool = False) -> Averaging:
    asked, frame, plan = comparison.asked, comparison.frame, comparison.experiment.plan
    estimator, rounds, wider = asked.estimator, frame.rounds, frame.error_clusters
    seen = frame.take(asked.answered) & frame.has_weight
    by_evenness, fixed = estimator.by_evenness and plan.blocks is not None, []
    if is_stratified or by_evenness:
        fixed.append(" × ".join(column.name for column in plan.units.strata) if plan.groups is None else "pair")
    if rounds and estimator.fits_rounds_together:
        fixed.append(rounds.name)
    return Averaging(
        average="clusters" if frame.by_cluster else "units",
        observations=int(seen.sum()),
        cluster=frame.cluster,
        clusters=int(np.count_nonzero(frame.clusters.totals(seen))) if frame.cluster else None,
        sample_weights=frame.weights.name if frame.weights else None,
        round=rounds.name if rounds else None,
        rounds=[rounds.levels[code] for code in np.unique(rounds.values[seen])] if rounds else [],
        fixed_effects=fixed,
        by_probability=estimator.by_probability(plan) and bool(np.ptp(frame.probabilities, axis=0).any()),
        by_evenness=by_evenness,
        se_cluster=wider.name if wider else None,
        se_clusters=len(np.unique(wider.values[frame.row[seen]])) if wider else None,
        target="population" if asked.is_population else "sample",
        common_slopes=asked.common_slopes,
        complete_cases=asked.complete_cases,
    )
