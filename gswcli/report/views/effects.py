"""The table of effects, for a screen, and the notes that it needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from gswcli.base.errors import listing
from gswcli.inference.joint_tests import JointTest
from gswcli.inference.questions import COMPLIERS
from gswcli.inference.results import Result
from gswcli.inference.subgroups import SubgroupTest
from gswcli.report.numbers import p_value, percent
from gswcli.report.table import Cell, Kind, ShownTable, TableColumn, Value
from gswcli.report.views.estimates import Entry, Estimates, observations
from gswcli.report.views.findings import how_adjusted
from gswcli.report.views.statements import estimation, limits, uncertainty
from gswcli.report.views.statements.labels import TableLabels


@dataclass(frozen=True)
class _Line:
    """A result, or the test that follows a column's subgroups. `sample` is blank for the overall effect."""

    outcome: str
    contrast: str
    sample: str
    entry: Entry

    def figures(self, estimates: Estimates) -> list[Value | Cell]:
        entry, own = self.entry, estimates.figures(self.entry)
        error = own.error if isinstance(own.error, str) else replace(own.error, kind=Kind.NUMBER)
        estimate = own.estimate if isinstance(own.estimate, str) else replace(own.estimate, stars="")
        control = estimates.figure(entry.outcome, entry.control_mean) if isinstance(entry, Result) else ""
        count = observations(entry) if isinstance(entry, Result) else ""
        return [control, estimate, error, own.interval, own.p, own.adjusted, own.q, count]


def compact_table(estimates: Estimates, with_q: bool = True) -> ShownTable:
    """Contrasts are indented under their outcome, subgroups under those, and several intervals under their effect."""
    lines, rows, last = list(_lines(estimates)), list[list[Value | Cell]](), None
    heading: tuple[str, ...] = ()
    for (outcome, contrast, _), own in groupby(lines, lambda line: (line.outcome, line.contrast, line.sample)):
        group, name, indent = list(own), outcome, ""
        if len(estimates.contrasts) > 1:
            if outcome != last:
                rows.append([outcome])
            name, indent, last = contrast, "  ", outcome
        entry = group[0].entry
        if isinstance(entry, SubgroupTest):
            name, indent = _test_label(entry), indent + "    "
        elif entry.subgroup:
            own_heading = outcome, contrast, entry.subgroup.column
            if own_heading != heading:
                heading = own_heading
                rows.append([f"{indent}  by {entry.subgroup.column}"])
            name, indent = entry.subgroup.level, indent + "    "
        if len(estimates.intervals) > 1:
            rows.append([indent + name])
            rows += [[f"{indent}  {line.entry.interval}", *line.figures(estimates)] for line in group]
        else:
            rows += [[indent + name, *line.figures(estimates)] for line in group]
    columns = [
        TableColumn("outcome", Kind.TEXT),
        *map(TableColumn, ("control", "estimate", "s.e.")),
        TableColumn(f"{percent(estimates.results[0].level)} CI", Kind.INTERVAL),
        *(TableColumn(name, Kind.P_VALUE) for name in ("p", "adj. p", "q")),
        TableColumn("n", Kind.COUNT, optional=True),
    ]
    has_adjusted = any(result.p_adjusted is not None for result in estimates.results)
    has_q = with_q and any(line.entry.q_value is not None for line in lines)
    return ShownTable(columns, rows).keeping([*[True] * 6, has_adjusted, has_q, True])


def _lines(estimates: Estimates) -> Iterator[_Line]:
    waiting: dict[tuple[str, str, str, str], list[SubgroupTest]] = {}
    for test in estimates.analysis.effects.subgroup_tests:
        waiting.setdefault((test.outcome, test.contrast, test.estimand, test.column), []).append(test)
    for key, results in groupby(estimates.results, _test_key):
        for result in results:
            name, group = _outcome_label(estimates, result), result.subgroup
            contrast = estimates.contrast(result.contrast, result.effect, minus="-")
            yield _Line(name, contrast, f"{group.column} = {group.level}" if group else "", result)
        for test in waiting.pop(key, []):
            yield _Line(name, contrast, f"{test.column}: {_test_label(test)}", test)


def _test_key(result: Result) -> tuple[str, str, str, str]:
    return result.outcome, result.contrast, result.estimand, result.subgroup.column if result.subgroup else ""


def _outcome_label(estimates: Estimates, result: Result) -> str:
    """The name stays beside a label, since the notes and the next command use it."""
    name, label = result.outcome, estimates.style.column(result.outcome)
    if label != name and not label.endswith(f"({name})"):
        label += f" ({name})"
    if estimates.is_take_up(name):
        return f"{label} (take-up)"
    return f"{label}, compliers" if result.estimand == COMPLIERS else label


def _test_label(test: SubgroupTest) -> str:
    if not test.is_gap:
        return "all equal?"
    first, second = test.levels
    return f"{second} {test.scale.against} {first}"


def undefined_notes(estimates: Estimates) -> Iterator[str]:
    """Each reason once, with the rows that it applies to."""
    lines, reasons = list(_lines(estimates)), dict[str, list[str]]()
    several, contrasts = len(estimates.intervals) > 1, len(estimates.contrasts) > 1
    for line in lines:
        if line.entry.found.note:
            parts = (
                line.outcome,
                line.contrast if contrasts else "",
                line.sample,
                line.entry.interval if several else "",
            )
            reasons.setdefault(line.entry.found.note, []).append(", ".join(filter(None, parts)))
    for reason, places in reasons.items():
        named = [f"({place})" if "," in place else place for place in dict.fromkeys(places)]
        yield f"{listing(named, most=3)}: {reason}."


def test_notes(estimates: Estimates, every_outcome: bool) -> Iterator[str]:
    """The tests that all arms are equal, and the levels that a test of subgroups leaves out."""
    first = next((each.outcome for each in estimates.results if not each.is_take_up), estimates.results[0].outcome)
    effects = estimates.analysis.effects

    def listed(joint: list[JointTest]) -> str:
        joint = [test for test in joint if every_outcome or test.outcome == first]
        several = len({test.interval for test in joint}) > 1
        names = (f"{test.outcome} ({test.interval})" if several else test.outcome for test in joint)
        return "; ".join(
            f"{name}, {test.note or f'p {p_value(test.p_value)}'}" for name, test in zip(names, joint, strict=True)
        )

    if effects.joint_tests:
        of_all = f"All arms equal? {listed(effects.joint_tests)}."
        of_treatments = f"Treatment arms equal? {listed(effects.treatment_tests)}."
        yield " ".join([of_all, *limits.joint_test_on_screen(estimates), of_treatments])
    yield from limits.levels_on_screen(estimates)


def method_notes(estimates: Estimates) -> Iterator[str]:
    yield from estimation.estimator_in_details(estimates)
    yield estimation.averaging_on_screen(estimates)
    adjusted = {(result.outcome, result.contrast): result for result in estimates.results if result.auto}
    for (outcome, contrast), result in adjusted.items():
        where = f" ({contrast})" if len(estimates.analysis.design.arms) > 2 else ""
        yield f"{outcome}{where}: adjusted {how_adjusted(result)}."
    yield from uncertainty.errors_in_paper(TableLabels(estimates, by_name=True))
    yield from uncertainty.assumptions(estimates)
    yield from estimation.correlations_in_details(estimates)
    yield from estimation.codings_on_screen(estimates)
    yield from estimation.scale_on_screen(estimates)
    yield from uncertainty.compliers_in_details(estimates)
    yield from uncertainty.Families.of(estimates).in_details()
