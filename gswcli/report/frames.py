"""Results as DataFrames."""

from collections.abc import Sequence

import pandas as pd

from gswcli.inference.experiment import Experiment
from gswcli.inference.results import Result

_FIGURES = (
    "estimate",
    "std.error",
    "p.value",
    "adj.p.value",
    "df",
    "statistic",
    "conf.low",
    "conf.high",
    "q.value",
    "control.mean",
    "nclusters",
)


def tidy(results: Sequence[Result]) -> pd.DataFrame:
    """With broom's column names."""
    return pd.DataFrame([_tidy_row(result) for result in results]).astype(dict.fromkeys(_FIGURES, float))


def brief(results: Sequence[Result]) -> str:
    frame = tidy(results)
    telling = [name for name in ("estimand", "subgroup", "subgroup.level") if frame[name].nunique(dropna=False) > 1]
    return str(frame[["outcome", "term", *telling, "estimate", "conf.low", "conf.high", "p.value", "interval"]])


def _tidy_row(result: Result) -> dict[str, object]:
    found = result.found
    low, high = found.ci or (None, None)
    return {
        "outcome": result.outcome,
        "term": result.contrast,
        "estimate": found.estimate,
        "std.error": found.std_error,
        "p.value": found.p_value,
        "adj.p.value": result.p_adjusted,
        "df": found.df,
        "statistic": _statistic(result),
        "conf.low": low,
        "conf.high": high,
        "conf.level": result.level,
        "estimator": result.estimator,
        "interval": result.interval,
        "nobs": result.n,
        "n.missing": result.n_missing,
        "q.value": result.q_value,
        "control.mean": result.control_mean,
        "estimand": result.estimand,
        "effect": result.effect,
        "subgroup": result.subgroup.column if result.subgroup else None,
        "subgroup.level": result.subgroup.level if result.subgroup else None,
        "nclusters": result.clusters,
    } | {name: value for name in ("exposure", "saturation") if (value := getattr(result, name)) is not None}


def _statistic(result: Result) -> float | None:
    estimate, error = result.found.estimate, result.found.std_error
    if estimate is None or not error:
        return None
    return result.scale.contrast(estimate) / error


def redraws(experiment: Experiment) -> pd.DataFrame:
    """In the input's row order."""
    units = experiment.plan.units
    stem = "treated" if len(experiment.plan.arms) == 2 else "arm"
    draws = units.clusters.spread(experiment.draws.T)[units.input_order]
    frame = pd.DataFrame(draws, columns=[f"{stem}{k + 1}" for k in range(draws.shape[1])])
    for place, (name, ids) in enumerate(units.id_columns(units.input_order).items()):
        frame.insert(place, name, ids.to_pandas())
    return frame
