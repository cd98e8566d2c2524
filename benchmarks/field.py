"""Trials in which treatment changes more than the outcome, analyzed from the file as a user would. Part of the grid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from benchmarks.scenarios import score
from gswcli.base.arrays import Ints

Options = dict[str, Any]
_AUTO: dict[str, Options] = {"default": {}, "auto": {"adjust": "auto"}}


@dataclass(frozen=True)
class World:
    """`survey` makes the outcomes file from each unit's arm, counted from 0.

    Each of the `analyses` is judged by its last result, whose true value is the `effect`.
    """

    baseline: pd.DataFrame
    design: Options
    survey: Callable[[Ints], pd.DataFrame]
    effect: float
    analyses: dict[str, Options] = field(default_factory=lambda: _AUTO)


def _people(rng: np.random.Generator, count: int, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"id": np.arange(count) + 1000, "x": rng.normal(size=count), **columns})


def tracked_migrants(rng: np.random.Generator) -> World:
    """Treatment raises migration from 15% to 40%. Migrants earn 1 SD more, and half are tracked, with weight 2."""
    people = _people(rng, 600)
    stay, urge = 0.5 * people["x"] + rng.normal(size=600), rng.random(600)

    def survey(arm: Ints) -> pd.DataFrame:
        moved = urge < np.where(arm, 0.4, 0.15)
        weight = np.where(moved, 2.0 * (rng.random(600) < 0.5), 1.0)
        return people[["id"]].assign(y=(stay + moved).where(weight > 0), w=weight)

    analyses = {name: options | {"sample_weights": "w"} for name, options in _AUTO.items()}
    return World(people, {"exact": True}, survey, float(np.mean(urge < 0.4) - np.mean(urge < 0.15)), analyses)


def _villages(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series, Any]:
    village = np.repeat(np.arange(60), 25)
    people, wealth = _people(rng, 1500, village=village), rng.normal(size=60)[village]
    return people, 0.5 * people["x"] + 0.5 * wealth + rng.normal(size=1500), wealth


def raised_response(rng: np.random.Generator) -> World:
    """No effect. Richer villages answer more, and treatment raises response by 10 points."""
    people, y, wealth = _villages(rng)

    def survey(arm: Ints) -> pd.DataFrame:
        return people[["id"]].assign(y=y.where(rng.random(1500) < 0.65 + 0.1 * wealth + 0.1 * arm))

    return World(people, {"cluster": "village", "exact": True}, survey, 0.0)


def more_rows(rng: np.random.Generator) -> World:
    """No effect. Households are listed after the draw: more in richer villages, and a fifth more if treated."""
    people, y, wealth = _villages(rng)

    def survey(arm: Ints) -> pd.DataFrame:
        listed = rng.random(1500) < (0.6 + 0.08 * wealth) * (1 + 0.2 * arm)
        return people[["village"]].assign(y=y)[listed]

    analyses = {name: options | {"cluster": "village"} for name, options in _AUTO.items()}
    return World(people, {"cluster": "village", "exact": True}, survey, 0.0, analyses)


def selective_take_up(rng: np.random.Generator) -> World:
    """Those who would do better anyway take it up, and it triples their spread."""
    people, noise = _people(rng, 400), rng.normal(size=400)
    complier, gain = people["x"] + noise + rng.normal(size=400) > 0, 0.5 + 2 * noise

    def survey(arm: Ints) -> pd.DataFrame:
        took = complier * arm
        return people[["id"]].assign(y=people["x"] + noise + took * gain, took=took)

    analyses = {name: options | {"take_up": "took"} for name, options in _AUTO.items()}
    return World(people, {"exact": True}, survey, gain[complier].mean(), analyses)


def towns_and_hamlets(rng: np.random.Generator) -> World:
    """4 towns of 60 and 50 hamlets of 2, a quarter treated. The effect is in the hamlets."""
    place = np.repeat(np.arange(54), [60] * 4 + [2] * 50)
    people, gain = _people(rng, 340, place=place), 2.0 * (place >= 4)
    y = 0.5 * people["x"] + rng.normal(size=340)
    design = {"strata": "place", "prob": "1/4"}
    return World(people, design, lambda arm: people[["id"]].assign(y=y + gain * arm), gain.mean())


def lone_pupils(rng: np.random.Generator) -> World:
    """60 schools of 8. A minority is alone in 50 of them, and gains most there."""
    school, seat = np.divmod(np.arange(480), 8)
    minority = np.where(school < 50, seat == 0, seat > 0)
    people, gain = _people(rng, 480, school=school, minority=minority), 3.0 * (minority & (school < 50))
    y = 0.5 * people["x"] + rng.normal(size=480)
    analyses = {name: options | {"by": "minority"} for name, options in _AUTO.items()}
    analyses["auto, fisher"] = analyses["auto"] | {"interval": "fisher"}

    def survey(arm: Ints) -> pd.DataFrame:
        return people[["id", "minority"]].assign(y=y + gain * arm)

    return World(people, {"strata": "school"}, survey, gain[minority].mean(), analyses)


def uneven_shares(rng: np.random.Generator) -> World:
    """Half of one site is treated and a tenth of the other, where the effect is."""
    site = np.arange(400) // 200
    people = _people(rng, 400, site=site, chance=np.where(site, 0.1, 0.5))
    y = 0.5 * people["x"] + 2 * site + rng.normal(size=400)
    design = {"strata": "site", "prob_column": "chance"}
    return World(people, design, lambda arm: people[["id"]].assign(y=y + site * arm), 0.5)


def incomplete_blocks(rng: np.random.Generator) -> World:
    """Four arms in blocks of two, so that one regression compares two arms mostly through the others."""
    people, y = _people(rng, 200, block=np.arange(200) // 2), rng.normal(size=200)
    analyses = {"ols": {"estimator": "ols", "contrast": "b=1,a=-1"}}
    design = {"method": "complete", "strata": "block", "arms": list("abcd")}
    return World(people, design, lambda arm: people[["id"]].assign(y=y + 0.3 * (arm == 1)), 0.3, analyses)


def _other_arms_shrink(rng: np.random.Generator, arms: int, count: int, design: Options) -> World:
    """The first two arms are the same for everyone. The others leave little of the outcome but the covariate."""
    people = _people(rng, count, block=np.arange(count) // arms)
    y = rng.normal(size=count)

    def survey(arm: Ints) -> pd.DataFrame:
        return people[["id"]].assign(y=np.where(arm < 2, y, 0.1 * y + 0.2 * people["x"]))

    analyses = {"fisher": {"interval": "fisher", "contrast": "b=1,a=-1"}}
    return World(people, design | {"arms": list("abcdef"[:arms])}, survey, 0.0, analyses)


def six_arms_in_blocks(rng: np.random.Generator) -> World:
    return _other_arms_shrink(rng, 6, 48, {"method": "complete", "strata": "block"})


def four_arms_by_lottery(rng: np.random.Generator) -> World:
    return _other_arms_shrink(rng, 4, 100, {"method": "complete"})


def four_arms_by_the_walk(rng: np.random.Generator) -> World:
    return _other_arms_shrink(rng, 4, 100, {"phi": 0.1, "exact": True})


def wider_small_arm(rng: np.random.Generator) -> World:
    """No effect on average, but the fifth who are treated have three times the spread."""
    people, y = _people(rng, 200), rng.normal(size=200)
    y -= y.mean()
    analyses = _AUTO | {"fisher": {"interval": "fisher"}}
    design = {"prob": "1/5", "exact": True}
    return World(people, design, lambda arm: people[["id"]].assign(y=y * (1 + 2 * arm)), 0.0, analyses)


def _index_of(people: pd.DataFrame, parts: pd.DataFrame, effect: float = 0.3) -> World:
    """Each part rises by this share of its standard deviation."""

    def survey(arm: Ints) -> pd.DataFrame:
        return (parts + effect * np.outer(arm, parts.std())).assign(id=people["id"], y=parts.iloc[:, 0])

    analyses = {name: options | {"index": "all=" + ",".join(parts)} for name, options in _AUTO.items()}
    return World(people, {"exact": True}, survey, effect, analyses)


def skewed_index(rng: np.random.Generator) -> World:
    people = _people(rng, 400)
    latent = 0.5 * people[["x"]].to_numpy() + rng.normal(size=(400, 3))
    return _index_of(people, pd.DataFrame(np.exp(1.5 * latent), columns=["sales", "profit", "stock"]))


def sources_of_income(rng: np.random.Generator) -> World:
    """No effect on an index of eight skewed amounts, half of them zero."""
    amounts = np.exp(1.5 * rng.normal(size=(400, 8))) * (rng.random((400, 8)) < 0.5)
    world = _index_of(_people(rng, 400), pd.DataFrame(amounts).add_prefix("source"), effect=0.0)
    default = world.analyses["default"]
    return replace(world, analyses={"default": default, "fisher": default | {"interval": "fisher"}})


def wider_within_strata(rng: np.random.Generator) -> World:
    """No effect on average. Strata explain most of the outcome, and treatment doubles the spread of the rest."""
    stratum, noise = np.arange(400) // 20, rng.normal(size=400)
    people, level, noise = _people(rng, 400, stratum=stratum), 2 * rng.normal(size=20)[stratum], noise - noise.mean()
    design, analyses = {"method": "complete", "prob": "1/5", "strata": "stratum"}, {"fisher": {"interval": "fisher"}}
    return World(people, design, lambda arm: people[["id"]].assign(y=level + noise * (1 + arm)), 0.0, analyses)


def groh_index(rng: np.random.Generator, folder: Path) -> World:
    firms = pd.read_csv(folder / "groh2016.csv").dropna(subset=["o7", "o8"]).sample(400, random_state=rng)
    firms = firms.reset_index(drop=True)
    return _index_of(_people(rng, 400).assign(x=firms["x2"]), firms[["o6", "o7", "o8"]])


WORLDS = (
    tracked_migrants, raised_response, more_rows, selective_take_up, towns_and_hamlets, lone_pupils, uneven_shares,
    six_arms_in_blocks, four_arms_by_lottery, four_arms_by_the_walk, wider_small_arm, skewed_index,
    sources_of_income, wider_within_strata, incomplete_blocks,
)  # fmt: skip


@dataclass(frozen=True)
class Field:
    """One of the `WORLDS`, or the `groh_index`, by name."""

    name: str

    def world(self, rng: np.random.Generator, folder: Path) -> World:
        if self.name == groh_index.__name__:
            return groh_index(rng, folder)
        return next(each for each in WORLDS if each.__name__ == self.name)(rng)


def run_field(world: World, assignments: int, redraws: int) -> pd.DataFrame:
    """A row for each analysis. An interval with no ends covers."""
    found: dict[str, list[tuple[float, float, bool]]] = {name: [] for name in world.analyses}
    for seed in range(assignments):
        trial = gswcli.assign(world.baseline, id="id", covariates="x", seed=seed, **world.design)
        names = trial.assignments.set_index("id")["arm"].rename(index=int)[world.baseline["id"]]
        outcomes = world.survey(np.array([trial.plan.arms.index(name) for name in names]))
        for name, options in world.analyses.items():
            result = gswcli.analyze(trial, outcomes, outcome="y", redraws=redraws, **options).result
            warned = any("cover less often" in warning for warning in result.warnings)
            low, high = result.effects.results[-1].found.ci or (-np.inf, np.inf)
            found[name].append((low, high, warned))
    rows = [{"outcome": name} | score(np.array(intervals), world.effect) for name, intervals in found.items()]
    return pd.DataFrame(rows).assign(interval="redraw", smallest_arm=trial.plan.probabilities.sum(axis=0).min())
