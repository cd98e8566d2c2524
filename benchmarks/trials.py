"""The real trials that benchmarks sample from. docs/explanation/validation.md says where each is from."""

import fnmatch
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class RealTrial:
    """With no `covariates` listed, they are all the columns that have no other part and are not `ignored`.

    A name that ends in * stands for every column that starts so.
    """

    file: str
    outcomes: str
    covariates: str = ""
    ignored: str = ""
    cluster: str | None = None


TRIALS = {
    "groh": RealTrial("groh2016.csv", "o7 o3 o6 o8", "female " + " ".join(f"x{k}" for k in range(1, 14))),
    "nsw": RealTrial("nsw.dta", "re78", "age educ black hisp marr nodegree re74 re75"),
    "actg": RealTrial("actg175.csv", "cd420 cd820 cd496", ignored="pidnum arms strat"),
    "opt": RealTrial("opt.csv", "V5.PD.avg V3.PD.avg V5.CAL.avg Birthweight", ignored="PID Group"),
    "ist": RealTrial(
        "ist.csv", "dead_or_dependent_6m dead_14d", ignored="id RXASP took_aspirin enrol_month HOSPNUM heparin"
    ),
    "newhaven": RealTrial("newhaven.csv", "turnout_98", "age maj_party turnout_96"),
    "balsakhi": RealTrial(
        "balsakhi.dta", "post_totnorm", "pre_math pre_verb pre_totnorm female std numstud sessiond", cluster="divid"
    ),
    "bruhn": RealTrial("bruhn2016.csv", "outcome.test.score", ignored="id treatment", cluster="school"),
}
# No constant, rule or default was chosen with these in view. trial43.csv is left out, being the same study as opt.
UNTUNED = {
    **{f"trial{k}": RealTrial(f"untuned/trial{k}.csv", "YP_*", "X_*") for k in (1, 3, 5, 13, 17, 21, 29, 31, 33, 39)},
    **{f"clusters{k}": RealTrial(f"untuned/clusters{k}.csv", "YP_*", "X_*", cluster="ClusterID") for k in (1, 3, 4)},
}
# A two-level covariate of each trial.
SUBGROUPS = {
    "groh": "female",
    "nsw": "nodegree",
    "actg": "gender",
    "opt": "Black",
    "ist": "SEX",
    "newhaven": "maj_party",
    "balsakhi": "female",
    "bruhn": "is.female",
}


@dataclass(frozen=True, eq=False)
class Sample:
    """`baseline` has an `id` in row order, the `covariates`, and a `cluster` if whole clusters were sampled."""

    baseline: pd.DataFrame
    covariates: list[str]
    outcomes: pd.DataFrame


@cache
def _read(path: Path) -> pd.DataFrame:
    return pd.read_stata(path, convert_categoricals=False) if path.suffix == ".dta" else pd.read_csv(path)


def _columns(frame: pd.DataFrame, names: str) -> list[str]:
    return [column for name in names.split() for column in fnmatch.filter(frame.columns, name)]


def _as_numbers(outcome: pd.Series) -> pd.Series:
    """An outcome that is written in words has two of them."""
    if pd.api.types.is_numeric_dtype(outcome):
        return outcome.astype(float)
    return (outcome == outcome.dropna().max()).astype(float).where(outcome.notna())


def best_predictors(folder: Path, name: str, count: int, outcome: int = 0) -> list[str]:
    """The numeric covariates that correlate most with an outcome, in the whole trial."""
    whole = sample(folder, name, len(_read(folder / (TRIALS | UNTUNED)[name].file)), np.random.default_rng(0))
    numbers = whole.baseline[whole.covariates].select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique() > 1]
    return list(numbers.fillna(numbers.mean()).corrwith(whole.outcomes.iloc[:, outcome]).abs().nlargest(count).index)


def sample(folder: Path, name: str, size: int, rng: np.random.Generator, clustered: bool = False) -> Sample:
    """`size` units at random, or `size` whole clusters."""
    trial = (TRIALS | UNTUNED)[name]
    frame = _read(folder / trial.file)
    outcomes = _columns(frame, trial.outcomes)
    others = {*outcomes, *trial.ignored.split(), trial.cluster}
    covariates = _columns(frame, trial.covariates) or [column for column in frame if column not in others]
    groups = frame[trial.cluster].to_numpy() if clustered else np.arange(len(frame))
    kept = np.isin(groups, rng.choice(np.unique(groups), size, replace=False))
    rows = frame[kept].reset_index(drop=True)
    baseline = rows[covariates].assign(id=np.arange(len(rows)))
    if clustered:
        baseline["cluster"] = groups[kept]
    return Sample(baseline, covariates, frame[outcomes].apply(_as_numbers)[kept].reset_index(drop=True))
