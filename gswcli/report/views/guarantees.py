"""What the theorems guarantee, in sentences and tables."""

import math
from collections.abc import Iterator
from dataclasses import astuple, fields

from gswcli.designs.settings import DEFAULT_MAX_ROBUSTNESS
from gswcli.diagnostics.description import Description
from gswcli.diagnostics.performance.compare import Performance
from gswcli.diagnostics.performance.guarantees import Guarantees, Norms
from gswcli.diagnostics.performance.measure import Measured
from gswcli.report.document import Block, Heading, Text
from gswcli.report.numbers import bound, number
from gswcli.report.table import Kind, ShownTable, TableColumn

# A little over the default budget of --phi auto, which a fresh measurement may pass by chance.
_GOOD_WORST_CASE = 1.15 * DEFAULT_MAX_ROBUSTNESS


def robustness_verdict(worst: float) -> str:
    return f"Robustness: {'good' if worst <= _GOOD_WORST_CASE else 'weak'}."


def worst_case(measured: Measured, in_brief: bool = False) -> str:
    """As a standard error. One that has no `error` was computed, and not simulated."""
    more = math.sqrt(measured.value) - 1
    size = "no larger than" if more < 0.005 else f"{'about ' if measured.error else ''}{more:.0%} above"
    verdict = robustness_verdict(measured.value)
    if in_brief:
        return f"{verdict} At worst, the s.e. is {size} that of coin tosses."
    how = " (simulated, so it may be more)" if measured.error else ""
    return f"{verdict} If the covariates mislead, the standard error would at worst be {size} that of coin tosses{how}."


def worst_case_when_chosen(design: Description) -> str | None:
    auto = design.phi_auto
    if auto is None or auto.robustness is None:
        return None
    return worst_case(Measured(auto.robustness, auto.robustness_se or 0.0))


def robustness_line(bounds: Guarantees) -> str:
    if not bounds.applies:
        return f"Balance and worst-case variance are measured by simulation for this design, since {bounds.reason}."
    if bounds.robustness is None:
        return "At phi 0 the worst-case variance has no guaranteed limit."
    line = (
        "Guaranteed: for any outcome, the variance of the Horvitz-Thompson estimate is at most "
        f"{bound(bounds.robustness_relative)} times that of coin tosses"
    )
    if bounds.robustness_on_scale is not None:
        line += f"; for one whose size is proportional to --outcome-scale, {bound(bounds.robustness_on_scale)} times"
    return line + "."


def guarantee_lines(bounds: Guarantees) -> Iterator[str]:
    yield robustness_line(bounds)
    if bounds.balance_relative is not None:
        yield (
            f"Guaranteed: no covariate's imbalance has more than {bound(bounds.balance_relative)} times the "
            f"variance that coin tosses leave; the mean over covariates is at most {bound(bounds.balance_mean)}."
        )


def guaranteed_and_measured(bounds: Guarantees, measured: Performance) -> ShownTable:
    rows = [
        (
            "worst-case variance",
            bounds.robustness_relative,
            measured.robustness_relative,
            measured.robustness_relative_se,
        ),
        ("worst imbalance", bounds.balance_relative, measured.balance, measured.balance_se),
        ("mean imbalance", bounds.balance_mean, measured.balance_mean, measured.balance_mean_se),
    ]
    rows += [
        (f"MSE of {name}", measured.ridge_bound.get(name), mse, measured.mse_se[name])
        for name, mse in measured.mse.items()
    ]
    table = ShownTable(
        [
            TableColumn("", Kind.TEXT),
            TableColumn("guaranteed at most", Kind.BOUND),
            TableColumn("measured", Kind.MEASURED),
        ],
        [(f"{name} (coin tosses = 1)", most, (value, error)) for name, most, value, error in rows],
        ["Simulation can understate a worst case."] if measured.robustness_relative_se else [],
    )
    return table.keeping([True, bounds.applies, True])


def guarantees_in_full(bounds: Guarantees, design: Description) -> Iterator[Block]:
    if bounds.group_size is None or bounds.norms is None:
        return
    yield Heading("Guarantees in full")
    scale = ", and Q is the outcome scale" if design.outcome_scale else ""
    yield Text(
        f"Upper bounds from the paper's theorems. X is the matrix that is balanced, after any cap and weights{scale}. "
        f"Its longest row has length ξ = {number(bounds.xi)}. The variance of the difference in group sizes is at most "
        f"{bound(bounds.group_size.variance_of_difference)}."
    )
    if bounds.group_size.treated_within_95 < design.n:
        yield Text(
            f"Guaranteed: 95 times in 100, the number of {'clusters' if design.cluster else 'units'} treated is within "
            f"{bound(bounds.group_size.treated_within_95)} of its expectation."
        )
    names = [each.name.replace("_", " ") for each in fields(Norms)]
    sides = [
        astuple(side) if side else [None] * len(names) for side in (bounds.norms.assignment, bounds.norms.covariates)
    ]
    yield ShownTable(
        [
            TableColumn("bound on", Kind.TEXT),
            TableColumn("Cov(Qz)" if design.outcome_scale else "Cov(z)"),
            TableColumn("Cov(X'z)"),
        ],
        list(zip(names, *sides, strict=True)),
    )
    figures = ("variance of x'z", "against Bernoulli", "difference in means, 95%")
    yield ShownTable(
        [TableColumn("covariate", Kind.TEXT), *(TableColumn(name, Kind.BOUND) for name in figures)],
        [(row.column, row.variance, row.relative, row.mean_difference_within_95) for row in bounds.columns],
        [
            "These are your own columns, uncapped, in standard deviations from their means. The last figure is the "
            "subgaussian tail bound: the Horvitz-Thompson difference is within it at least 95 times in 100."
        ],
    )
