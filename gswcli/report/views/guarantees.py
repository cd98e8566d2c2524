"""What the theorems guarantee, in sentences and tables."""

from collections.abc import Iterator
from dataclasses import astuple, fields

from gswcli.diagnostics.description import Description
from gswcli.diagnostics.performance.compare import Performance
from gswcli.diagnostics.performance.guarantees import Guarantees, Norms
from gswcli.diagnostics.performance.measure import Measured
from gswcli.report.document import Block, Heading, Text
from gswcli.report.numbers import bound, fixed, number
from gswcli.report.table import Kind, ShownTable, TableColumn

_WORST_CASE = "Robustness: in the worst case, the variance would be"


def worst_case(design: Description, measured: Measured, redraws: int) -> str:
    """From the redraws. `assign` has none, and shows the search's figure, so a difference from that is explained."""
    if measured.error == 0:
        return f"{_WORST_CASE} {number(measured.value, 3)} times that of tossing coins."
    shown, auto = fixed(measured.value, 1), design.phi_auto
    how = f"{redraws:,} simulations"
    if auto and auto.robustness is not None and (first := fixed(auto.robustness, 1)) != shown:
        how = f"{redraws:,} fresh simulations; {first} in choosing phi"
    return f"{_WORST_CASE} about {shown} times that of tossing coins ({how}; may be higher)."


def worst_case_when_chosen(design: Description) -> str | None:
    auto = design.phi_auto
    if auto is None or auto.robustness is None:
        return None
    return (
        f"{_WORST_CASE} about {fixed(auto.robustness, 1)} times that of tossing coins (simulated while choosing "
        "phi; may be higher)."
    )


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
