"""The economist's table: outcomes across, arms down, errors in parentheses, and then what each estimate rests on.

Ratios, Fisher's intervals and the default intervals for compliers are not the estimate plus or minus two errors, so
they are shown in brackets.

Observations are those of the arms compared. With `--estimator ols` they are the regression's, which has every arm.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from gswcli.base.values import grouped
from gswcli.inference.options import interval_named
from gswcli.inference.questions import COMPLIERS
from gswcli.inference.results import ArmOutcome, Result
from gswcli.inference.two_stage.stages import DIRECT
from gswcli.report.table import Cell, Kind, Row, Section, ShownTable, TableColumn, Value
from gswcli.report.views.estimates import Entry, Estimates

# The entries about one sample, by outcome.
Across = Mapping[str, Sequence[Entry]]


def columns_table(estimates: Estimates) -> ShownTable:
    samples: dict[str, dict[str, Sequence[Entry]]] = {}
    # Take-up has no compliers, so the others set the order.
    for outcome in sorted(estimates.entries, key=estimates.is_take_up):
        for entries in estimates.entries[outcome]:
            samples.setdefault(estimates.sample(entries[0]), {})[outcome] = entries
    rows: list[Row] = []
    for sample, across in samples.items():
        if len(samples) > 1:
            if rows:
                rows.append(Section())
            rows.append(Section(sample or ("Average effect" if estimates.analysis.effects.rollout else "Full sample")))
        rows += _sample_rows(estimates, across, alone=len(samples) == 1)
        if not sample:
            rows += _joint_tests(estimates)
    if (controls := list(_controls(estimates))) and len(samples) > 1:
        rows.append(Section())
    outcomes = [
        TableColumn(estimates.outcome(name), group=f"({k})") for k, name in enumerate(estimates.by_outcome, start=1)
    ]
    return ShownTable([TableColumn("", Kind.TEXT), *outcomes], [*rows, *controls])


def shows_error(entry: Entry) -> bool:
    """Whether the estimate and its error give the interval. If they do not, the interval is shown."""
    if entry.scale.is_ratio:
        return False
    if entry.estimand == COMPLIERS and isinstance(entry, Result):
        return entry.method.is_symmetric_for_compliers
    return entry.method.is_symmetric


def _sample_rows(estimates: Estimates, across: Across, alone: bool) -> Iterator[Row]:
    """Contrasts that use different strata have means and counts of their own."""
    results = {name: [each for each in entries if isinstance(each, Result)] for name, entries in across.items()}
    arms = {(name, arm.arm, arm.n) for name, own in results.items() for result in own for arm in result.arms}
    shared = len(arms) == len({(name, arm) for name, arm, _ in arms})
    for contrast, example in estimates.contrasts.items():
        label = estimates.contrast(contrast, example.effect)
        if estimates.against_reference:
            label = estimates.style.arm(example.arms[1].arm)
        own = {name: [each for each in entries if each.contrast == contrast] for name, entries in across.items()}
        if len(estimates.intervals) > 1 and any(own.values()):
            yield [label]
        kinds = grouped((each for entries in own.values() for each in entries), lambda each: each.interval)
        for interval, entries in kinds.items():
            name = f"  {interval_named(interval).shown}" if len(estimates.intervals) > 1 else label
            yield from _estimate_rows(estimates, name, {entry.outcome: entry for entry in entries})
        if not shared:
            kept = {name: [each for each in listed if each.contrast == contrast] for name, listed in results.items()}
            yield from _footer(estimates, kept, "  ")
    if shared:
        if alone:
            yield Section()
        yield from _footer(estimates, results)


def _estimate_rows(estimates: Estimates, label: str, entries: Mapping[str, Entry]) -> Iterator[Row]:
    figures = {name: estimates.figures(entry) for name, entry in entries.items()}
    indent = " " * (len(label) - len(label.lstrip(" ")) + 2)

    def row(heading: str, cell: Callable[[str], Value | Cell]) -> Iterator[Row]:
        return _row(estimates, heading, lambda name: cell(name) if name in figures else "")

    def beneath(name: str) -> Cell | str:
        own = figures[name]
        if own.error and shows_error(entries[name]):
            return own.error
        return own.interval if own.estimate else ""

    # A test of many levels has a p-value and nothing else.
    only_p = not any(own.estimate for own in figures.values())
    yield from row(
        f"{label}, p-value" if only_p and any(own.p for own in figures.values()) else label,
        lambda name: figures[name].estimate or (figures[name].p if only_p else "") or figures[name].interval,
    )
    yield from row("", beneath)
    is_one = len(estimates.contrasts) == 1
    if not only_p and (is_one or any(not isinstance(entry, Result) for entry in entries.values())):
        yield from row(f"{indent}p-value", lambda name: figures[name].p)
    yield from row(f"{indent}Adjusted p-value", lambda name: figures[name].adjusted)
    if is_one:
        yield from row(f"{indent}q-value", lambda name: figures[name].q)


def _row(estimates: Estimates, heading: str, cell: Callable[[str], Value | Cell]) -> Iterator[Row]:
    """Nothing, if every cell is blank."""
    cells = [cell(name) for name in estimates.by_outcome]
    if any((each.value if isinstance(each, Cell) else each) != "" for each in cells):
        yield [heading, *cells]


def _footer(estimates: Estimates, results: Mapping[str, Sequence[Result]], indent: str = "") -> Iterator[Row]:
    results = {name: own for name, own in results.items() if own}
    arms = {name: {arm.arm: arm for result in own for arm in result.arms} for name, own in results.items()}
    assigned = [result for own in results.values() for result in own if result.estimand != COMPLIERS]

    def of_arm(arm: str, figure: Callable[[ArmOutcome], float]) -> Callable[[str], Cell | str]:
        return lambda name: estimates.figure(name, figure(arms[name][arm])) if name in arms else ""

    def total(count: Callable[[Result | ArmOutcome], int | None]) -> Callable[[str], Cell | str]:
        totals = {name: total_of(own, count) for name, own in results.items() if count(own[0]) is not None}
        return lambda name: Cell(totals.get(name, ""), Kind.COUNT)

    for base in dict.fromkeys(result.arms[0].arm for result in assigned):
        label = indent + estimates.style.arm(base)
        yield from _row(estimates, f"{label} mean", of_arm(base, lambda arm: arm.mean))
        yield from _row(estimates, f"{label} SD", of_arm(base, lambda arm: arm.sd))
    yield from _row(estimates, f"{indent}Observations", total(lambda each: each.n))
    yield from _row(estimates, f"{indent}Clusters", total(lambda each: each.clusters))
    stages = {name: [each.first_stage for each in own if each.first_stage] for name, own in results.items()}
    weakest = {name: Cell(min(each.f_statistic for each in own), Kind.NUMBER, 1) for name, own in stages.items() if own}
    lowest = " (lowest)" if len(estimates.contrasts) > 1 and not indent else ""
    yield from _row(estimates, f"{indent}First-stage F{lowest}", lambda name: weakest.get(name, ""))


def total_of(results: Sequence[Result], count: Callable[[Result | ArmOutcome], int | None]) -> int:
    """Of the observations or clusters behind these results on one outcome and sample."""
    first = results[0]
    if first.saturation is not None and first.estimand in (DIRECT, COMPLIERS):
        # Both sides lie in the same clusters, and each saturation has its own.
        return sum(count(each) or 0 for each in {each.contrast: each for each in results}.values())
    if first.estimated_by.counts_every_arm and first.saturation is None:
        return count(first) or 0
    return sum(count(arm) or 0 for arm in {arm.arm: arm for each in results for arm in each.arms}.values())


def _joint_tests(estimates: Estimates) -> Iterator[Row]:
    for (title, interval), tests in grouped(estimates.tests_of_arms, lambda test: (test.title, test.interval)).items():
        kind = f" ({interval_named(interval).shown})" if len(estimates.intervals) > 1 else ""
        cells = {test.outcome: Cell("undefined" if test.note else test.p_value, Kind.P_VALUE) for test in tests}
        yield [f"{title}{kind}, p-value", *(cells.get(name, "") for name in estimates.by_outcome)]


def _controls(estimates: Estimates) -> Iterator[Row]:
    effects, count = estimates.analysis.effects, len(estimates.by_outcome)
    if effects.adjusted_for:
        yield ["Baseline controls", *["Yes"] * count]
    lagged = [any(result.lagged for result in results) for results in estimates.by_outcome.values()]
    if any(lagged):
        yield ["Baseline outcome", *("Yes" if each else "No" for each in lagged)]
    for name in effects.sample.fixed_effects:
        yield [f"Fixed effects: {estimates.style.column(name)}", *["Yes"] * count]


def reading_note(estimates: Estimates) -> str:
    """What the figures in the cells are."""
    entries = [entry for samples in estimates.entries.values() for own in samples for entry in own]
    kinds = {shows_error(entry) for entry in entries if entry.found.ci}
    beneath = ["standard errors in parentheses"] if True in kinds else []
    if False in kinds:
        beneath.append(f"{100 * estimates.results[0].level:.4g}% confidence intervals in brackets")
    what = estimates.scale.nouns.plural
    if estimates.against_reference:
        base = estimates.style.arm(estimates.results[0].arms[0].arm)
        what += f" {'against' if estimates.has_ratios else 'from'} the {base} arm"
    return f"Estimates are {what}{', with ' if beneath else ''}{' and '.join(beneath)}."
