"""How often the intervals cover for households in villages, weights, rounds and regressions. Part of the grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.scenarios import Scenario, baseline, measure, plan_for, standard
from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.inference.frame import Frame
from gswcli.inference.options import estimator_named
from gswcli.inference.questions import Questions


@dataclass(frozen=True)
class Survey(Scenario):
    """`size` villages are assigned, and `households` that no baseline listed are surveyed in them, or the villages.

    The `controls` may be the villages' covariates, their `stratum`, a household's `base` value of the outcome, or a
    `category` of five rows that explains half of it.
    """

    households: bool = True
    weights: bool = False
    rounds: int = 1
    by_cluster: bool = False
    controls: tuple[str, ...] = ()

    @property
    def traits(self) -> list[str]:
        flags = {"households": self.households, "weights": self.weights, "average=clusters": self.by_cluster}
        flags |= {f"rounds={self.rounds}": self.rounds > 1, f"adjust={','.join(self.controls)}": bool(self.controls)}
        return [name for name, on in flags.items() if on]


def run_survey(survey: Survey, seed: int, assignments: int, redraws: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    frame = baseline(survey, rng)
    plan = plan_for(survey, frame)
    sizes = np.ceil(rng.lognormal(2, 0.6, survey.size)).astype(int) if survey.households else np.ones(survey.size, int)
    village = np.repeat(np.arange(survey.size), sizes)
    round_of, unit = np.divmod(np.arange(len(village) * survey.rounds), len(village))
    row, weight = village[unit], rng.lognormal(0, 0.7 * survey.weights, len(village))[unit]
    category = rng.permutation(survey.size)[row] // 5
    signal = standard(frame.filter(regex="^x").apply(standard).to_numpy() @ rng.normal(size=survey.covariates))

    def noise() -> Floats:
        """A village, its stratum and a household each have a part that lasts from round to round."""
        own = rng.normal(size=len(row)) + rng.normal(size=len(village))[unit] + 0.7 * rng.normal(size=survey.size)[row]
        own = standard(own + 0.7 * rng.normal(size=survey.size)[frame["stratum"]][row])
        return standard(own + ("category" in survey.controls) * rng.normal(size=survey.size)[category])

    lasting = standard(0.6 * signal[row] + noise())
    level = standard(lasting + noise()) + round_of
    lost = np.where(rng.random((2, len(row))) < np.outer([0.1, 0.2], round_of + 1), np.nan, 0.0)
    outcomes = {
        "unrelated": (unrelated := noise(), unrelated + 0.3),
        "predictive": (level, level + 0.3),
        "skewed": (skewed := np.exp(0.5 * level), skewed + 0.3),
        "binary": (level - round_of > 0.5, level - round_of > 0.5),
        "missing": (level + lost[0], level + 0.3 + lost[1]),
    }
    # Fixed effects reweight an effect that varies, so it is tried only on the estimators that aim at its average.
    if survey.estimator != "ols" and "stratum" not in survey.controls:
        outcomes["effect by size"] = level, level + 0.3 + 0.3 * standard(sizes[row] * weight + 1e-9 * level)
    outcomes = {name: (control * 1.0, treated * 1.0) for name, (control, treated) in outcomes.items()}
    counts = weight / np.bincount(row, weight)[row] if survey.by_cluster else weight
    effects = {name: _mean(treated - control, counts) for name, (control, treated) in outcomes.items()}
    columns = {"stratum": _category("stratum", frame["stratum"].to_numpy()[row]), "category": _category("c", category)}
    columns["base"] = Column("base", NUMBER, lasting[: len(village)][unit])
    columns |= {name: Column(name, NUMBER, frame[name].to_numpy()[row]) for name in frame.filter(regex="^x")}
    surveyed = Frame(
        np.zeros(survey.size, int),
        plan.probabilities,
        Clusters(len(row), row if len(row) > survey.size else None),
        "village" if survey.households else None,
        Column("weight", NUMBER, weight) if survey.weights else None,
        _category("round", round_of) if survey.rounds > 1 else None,
        survey.by_cluster,
    )
    asked = Questions(
        estimator=estimator_named(survey.estimator), adjust=tuple(columns[name] for name in survey.controls)
    )
    found = measure(plan, outcomes, assignments, redraws, seed, ("neyman",), asked, assignments // 8, effects, surveyed)
    return found.assign(smallest_arm=plan.probabilities.sum(axis=0).min())


def _category(name: str, codes: Ints) -> Column:
    return Column(name, CATEGORY, codes, tuple(map(str, range(codes.max() + 1))))


def _mean(values: Floats, weights: Floats) -> float:
    seen = ~np.isnan(values)
    return float(np.average(values[seen], weights=weights[seen]))
