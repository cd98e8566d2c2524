"""How often the intervals cover for subgroups, contrasts, ratios, indices and compliers. Part of the coverage grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.scenarios import Scenario, adjusting, baseline, plan_for, score, standard
from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.column import CATEGORY, Column
from gswcli.designs.redraws import draw_many
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval, Outcome
from gswcli.inference.effects import find_effects, targets
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.options import scale_named
from gswcli.inference.questions import ASSIGNED, COMPLIERS, Questions, Target
from gswcli.inference.sparse_outcomes import carried_by_few
from gswcli.inference.subgroups import compare_subgroups
from gswcli.inference.variance.redraw_vcov import RedrawVcov
from gswcli.intake.outcomes.indices import Index, Yardstick
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial


@dataclass(frozen=True)
class EffectsScenario(Scenario):
    """A scenario whose cells are kinds of effect."""


@dataclass(frozen=True, eq=False)
class World:
    """`potential[name]` is (arms, units). `by` has a column of two uneven levels, and one of three."""

    plan: Plan
    potential: dict[str, Floats]
    by: tuple[Column, Column]


def invent(scenario: Scenario, rng: np.random.Generator) -> World:
    frame = baseline(scenario, rng)
    plan, n = plan_for(scenario, frame), len(frame)
    dose = np.linspace(0, 1, len(plan.arms))[:, None]

    def half_explained() -> Floats:
        noise = rng.normal(size=n) + 0.5 * rng.normal(size=n)[frame["cluster"]]
        return standard(standard(frame["x0"].to_numpy() + frame["x2"].to_numpy()) + standard(noise))

    keen, base, other = half_explained(), half_explained(), half_explained()
    minority = frame["x2"].to_numpy()
    # Who takes up is tied to the outcome, so that comparing takers with the rest would mislead.
    strong = (keen > 1.3 - 1.7 * (dose > 0)) * 1.0
    weak = (keen > 0.6 - 0.25 * (dose > 0)) * 1.0
    potential = {
        "even": base + 0.3 * dose,
        "uneven": base + (0.2 + 0.6 * minority + 0.3 * other) * dose,
        "amount": np.exp(0.6 * base + 0.2 * dose),
        "binary": (other + 0.3 * dose > 0.4) * 1.0,
        "strong": strong,
        "weak": weak,
        "through strong": 5 + base + keen + (1 + 0.3 * other) * strong,
        "through weak": 5 + base + keen + (1 + 0.3 * other) * weak,
    }
    thirds = np.searchsorted(np.quantile(frame["x1"], [0.3, 0.65]), frame["x1"])
    by = Column("two", CATEGORY, minority.astype(int), ("a", "b")), Column("three", CATEGORY, thirds, ("a", "b", "c"))
    return World(plan, potential, by)


def questions(world: World, trial: Trial, estimator: str) -> Iterator[tuple[str, Questions]]:
    """Each with the name of what it measures."""
    arms, units = len(world.plan.arms), np.arange(len(world.plan.units))
    seen = {name: Outcome(name, values[trial.unit_arm, units]) for name, values in world.potential.items()}
    index = Yardstick(Frame.of_units(world.plan, trial.arm), world.plan.arms).index(
        Index("index", {"even": 1, "binary": 1}), [seen["even"], seen["binary"]], is_fixed=False
    )
    last = Contrast.between(arms - 1, 0, arms)
    outcomes = seen["even"], seen["uneven"], seen["binary"], index
    asked = replace(adjusting(world.plan, estimator), outcomes=outcomes, contrasts=(last,), by=world.by)
    yield "difference", asked
    yield (
        "ratio",
        replace(asked, outcomes=(seen["amount"], seen["binary"]), scale=scale_named("ratio"), by=world.by[:1]),
    )
    compliers = replace(asked, outcomes=(seen["through strong"],), take_up=seen["strong"], by=world.by[:1])
    yield "compliers", compliers
    yield "compliers' ratio", replace(compliers, scale=scale_named("ratio"), by=())
    yield "weak take-up", replace(compliers, outcomes=(seen["through weak"],), take_up=seen["weak"], by=())
    if arms == 3:
        yield "contrast", replace(asked, contrasts=(Contrast.between(2, 1, 3), Contrast((-1, 0.5, 0.5))), by=())


def truth(world: World, asked: Questions, target: Target) -> float:
    rows: Ints = np.arange(len(world.plan.units))
    if group := target.subgroup:
        column = next(column for column in world.by if column.name == group.column)
        rows = rows[column.values == column.levels.index(group.level)]
    if target.outcome.is_index:
        parts = (world.potential[name] for name in ("even", "binary"))
        values = np.mean([(part - part[0].mean()) / part[0].std(ddof=1) for part in parts], axis=0)[:, rows]
    else:
        values = world.potential[target.outcome.name][:, rows]

    def effect(by_arm: Floats) -> float:
        return target.contrast.of(by_arm.mean(axis=1))

    if target.estimand == ASSIGNED or asked.take_up is None:
        return effect(values) if not target.scale.is_ratio else np.exp(target.contrast.of(np.log(values.mean(axis=1))))
    took = world.potential[asked.take_up.name][:, rows]
    if not target.scale.is_ratio:
        return effect(values) / effect(took)
    return effect(values * took) / effect(values * (took - 1))


def cells(world: World, vcov: RedrawVcov, kind: str, asked: Questions) -> Iterator[tuple[str, Interval, float, bool]]:
    """Each cell's name, interval and true value, and whether gsw warns of it."""
    wanted = [each for each in targets(asked) if each.outcome is not asked.take_up]
    wanted = [each for each in wanted if asked.take_up is None or each.estimand == COMPLIERS]
    findings, true = find_effects(vcov, wanted), {}
    warned: dict[tuple[str, str], bool] = {}
    for target in wanted:
        sample = vcov.comparison.sample(target.outcome, target.subgroup)
        finding, name, group = findings[target], target.outcome.name, target.subgroup
        warning = finding.means is None or sample.rows.min() < 15
        warning = warning or carried_by_few(sample.frame, sample.values, sample.plain.influence, target.contrast)
        value = truth(world, asked, target)
        if group:
            true[name, group.column, group.level] = value
            warned[name, group.column] = warned.get((name, group.column), False) or warning
            yield f"subgroup {kind}: {name}, {group.column} {group.level}", finding.interval, value, warning
        else:
            label = "index" if target.outcome.is_index else kind
            yield f"{label}: {name}, {target.contrast.name(world.plan.arms)}", finding.interval, value, warning
    for test in compare_subgroups(vcov, findings, "redraw"):
        warning = warned[test.outcome, test.column]
        if test.column == "two":
            first, second = (true[test.outcome, "two", level] for level in "ab")
            gap = second / first if test.scale.is_ratio else second - first
            yield f"subgroups' gap: {kind}, {test.outcome}", test.found, gap, warning
        elif test.outcome == "even" and test.found.p_value is not None:
            # As an interval that holds 0.5 just when the test accepts.
            yield "test of three levels: even", Interval(ci=(0.0, float(test.found.p_value > 0.05))), 0.5, warning


def run_effects(scenario: Scenario, seed: int, assignments: int, redraws: int) -> pd.DataFrame:
    """As `scenarios.measure`. An unbounded interval covers; one that is undefined is passed over."""
    world = invent(scenario, np.random.default_rng(seed))
    experiment = Experiment(world.plan, seed, redraws)
    found: dict[tuple[str, float], list[tuple[float, float, bool]]] = {}
    for arms in draw_many(world.plan.design, seed, redraws + 1, assignments):
        for kind, asked in questions(world, Trial(world.plan, arms, seed, "given"), scenario.estimator):
            vcov = RedrawVcov(Comparison(experiment, Frame.of_units(world.plan, arms), asked))
            for name, interval, value, warned in cells(world, vcov, kind, asked):
                if interval.ci or interval.estimate is not None:
                    found.setdefault((name, value), []).append((*(interval.ci or (-np.inf, np.inf)), warned))
    rows = []
    for (name, value), intervals in found.items():
        row = {"outcome": name, "interval": "redraw"} | score(np.array(intervals), value)
        # These are not centred on an estimate, so their spread is not known here.
        symmetric = not any(word in name for word in ("ratio", "compliers", "weak", "test"))
        rows.append(row if symmetric else row | {"to_spread": np.nan})
    return pd.DataFrame(rows).assign(smallest_arm=world.plan.probabilities.sum(axis=0).min())
