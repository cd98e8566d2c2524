"""The table of effects, for a screen, and the notes that it needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from gswcli.base.errors import counted, listing
from gswcli.diagnostics.analysis import AnalysisResult
from gswcli.inference.questions import COMPLIERS, RATIO
from gswcli.inference.results import Averaging, Result
from gswcli.inference.subgroups import SubgroupTest
from gswcli.report.numbers import p_value, percent
from gswcli.report.table import Cell, Column, Kind, Table, Value
from gswcli.report.views.estimates import Entry, Estimates, observations
from gswcli.report.views.findings import how_adjusted
from gswcli.report.views.paper.notes import Notes

ESTIMATOR_NAMES = {
    "hajek": "the probability-weighted difference in means (Hajek)",
    "ht": "the Horvitz-Thompson estimator",
    "lin": "Lin's covariate-adjusted estimator",
    "ols": "one least-squares regression on the arms",
    "auto": "a ridge regression that adjusts for each covariate as far as it predicts the outcome",
}
_ADJUSTMENTS = {"westfall-young": "Westfall-Young", "holm": "Holm"}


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


def compact_table(estimates: Estimates, with_q: bool = True) -> Table:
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
            if heading != (heading := (outcome, contrast, entry.subgroup.column)):
                rows.append([f"{indent}  by {entry.subgroup.column}"])
            name, indent = entry.subgroup.level, indent + "    "
        if len(estimates.intervals) > 1:
            rows.append([indent + name])
            rows += [[f"{indent}  {line.entry.interval}", *line.figures(estimates)] for line in group]
        else:
            rows += [[indent + name, *line.figures(estimates)] for line in group]
    columns = [
        Column("outcome", Kind.TEXT),
        *map(Column, ("control", "estimate", "s.e.")),
        Column(f"{percent(estimates.results[0].level)} CI", Kind.INTERVAL),
        *(Column(name, Kind.P_VALUE) for name in ("p", "adj. p", "q")),
        Column("n", Kind.COUNT, optional=True),
    ]
    has_adjusted = any(result.p_adjusted is not None for result in estimates.results)
    has_q = with_q and any(line.entry.q_value is not None for line in lines)
    return Table(columns, rows).keeping([*[True] * 6, has_adjusted, has_q, True])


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
    if len(test.levels) != 2:
        return "all equal?"
    first, second = test.levels
    return f"{second} {'over' if test.effect == RATIO else 'less'} {first}"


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


def test_notes(estimates: Estimates) -> Iterator[str]:
    """The tests that all arms are equal, and the levels that a test of subgroups leaves out."""
    effects = estimates.analysis.effects
    several = len({test.interval for test in effects.joint_tests}) > 1
    tests = [
        f"{test.outcome}{f' ({test.interval})' if several else ''}, " + (test.note or f"p {p_value(test.p_value)}")
        for test in effects.joint_tests
    ]
    if tests:
        yield " ".join([f"Test that all arms are equal: {'; '.join(tests)}.", *_strata_tested(estimates)])
    levels: dict[str, list[str]] = {}
    for group in dict.fromkeys(result.subgroup for result in effects.results if result.subgroup):
        levels.setdefault(group.column, []).append(group.level)
    omitted = {
        f"{test.column} = {level}": None
        for test in effects.subgroup_tests
        for level in levels[test.column]
        if test.found.p_value is not None and level not in test.levels
    }
    if omitted:
        yield f"Where too small for an effect, these stay out of the test that levels differ: {listing(omitted)}."


def _strata_tested(estimates: Estimates) -> Iterator[str]:
    strata = estimates.analysis.design.strata
    if strata and any(Notes(estimates).joint_test()):
        yield f"It uses only the strata that have every arm: {strata.count - strata.left_out:,} of {strata.count:,}."


def method_notes(analysis: AnalysisResult) -> Iterator[str]:
    results = analysis.effects.results
    kinds = {result.interval: result for result in sorted(results, key=lambda result: result.estimator != "hajek")}
    for estimator in dict.fromkeys(result.estimator for result in kinds.values()):
        users = ", ".join(name for name, result in kinds.items() if result.estimator == estimator)
        label = f"Estimate for {users}" if len(kinds) > 1 else "Estimate"
        yield f"{label}: {ESTIMATOR_NAMES[estimator]}{'' if estimator in ('hajek', 'ht') else _controls(analysis)}."
    yield averaging(analysis.effects.sample, analysis.effects.results)
    adjusted = {(result.outcome, result.contrast): result for result in results if result.auto}
    for (outcome, contrast), result in adjusted.items():
        where = f" ({contrast})" * (len(analysis.design.arms) > 2)
        yield f"{outcome}{where}: adjusted {how_adjusted(result)}."
    for name, result in kinds.items():
        yield f"The {name} interval assumes: {result.assumes}."
    yield from codings(results)
    yield from ratio_note(results)
    if any(result.estimand == COMPLIERS for result in results):
        how = {"redraw": "Anderson-Rubin", "neyman": "two-stage least squares", "stata": "two-stage least squares"}
        intervals = " and ".join(how[name] for name in kinds if name in how) or "no"
        yield (
            f"Compliers take up if and only if assigned ({intervals} intervals). This assumes that assignment acts "
            "only through take-up, and puts nobody off it."
        )
    yield from _families(analysis)


def codings(results: Sequence[Result]) -> Iterator[str]:
    for outcome, coding in {result.outcome: result.coding for result in results if result.coding}.items():
        yield f"{outcome}: {coding}."


def ratio_note(results: Sequence[Result]) -> Iterator[str]:
    if any(result.effect == RATIO for result in results):
        exception = " The effect on take-up is a difference." * any(result.family is None for result in results)
        yield f"Estimates are ratios of means, so 1 is no effect. Standard errors are of their logs.{exception}"


def _controls(analysis: AnalysisResult) -> str:
    effects = analysis.effects
    lagged = {result.outcome: result.lagged for result in effects.results if result.lagged}
    parts = [listing(effects.adjusted_for, most=8)] if effects.adjusted_for else []
    if lagged:
        pairs = (f"{listing(columns)} for {outcome}" for outcome, columns in lagged.items())
        parts.append(f"the outcome's baseline value ({listing(pairs, len(lagged))})")
    if effects.sample.fixed_effects:
        parts.append(f"fixed effects for {' and '.join(effects.sample.fixed_effects)}")
    return f", with {'; '.join(parts)}" if parts else ""


def averaging(sample: Averaging, results: Sequence[Result]) -> str:
    """What was averaged, over how many rows and clusters."""
    sizes = [each.n for each in results if each.subgroup is None]
    if not sizes or len({each.outcome for each in results}) == 1:
        sizes = [sample.observations]
    rows = counted(max(sizes), "observation" if sample.cluster or sample.round else "unit")
    if min(sizes) < max(sizes):
        rows = f"between {min(sizes):,} and {rows}"
    if sample.clusters is not None:
        clusters = f"{counted(sample.clusters, 'cluster')} ({sample.cluster})"
        rows = (
            f"{clusters}, each counted once, from {rows}" if sample.average == "clusters" else f"{rows} in {clusters}"
        )
    weights = [sample.sample_weights] if sample.sample_weights else []
    weights += ["the inverse of each one's probability of its arm"] * sample.by_probability
    text = f"Effects are averages over {rows}{', weighted by ' if weights else ''}{' and by '.join(weights)}."
    if sample.round:
        text += f" They pool {sample.round} {listing(sample.rounds, most=12)}, all taken to follow treatment."
    return text


def _families(analysis: AnalysisResult) -> Iterator[str]:
    adjusted = [result for result in analysis.effects.results if result.adjustment]
    tests = [test for test in analysis.effects.subgroup_tests if test.q_value is not None]
    families = []
    for family in dict.fromkeys(result.family for result in adjusted):
        members = {(each.outcome, each.contrast, each.subgroup) for each in adjusted if each.family == family}
        families.append(f"the {len(members)} {family}")
    if tests:
        count = len({(test.outcome, test.contrast, test.estimand, test.column) for test in tests})
        families.append(f"the {count} tests that subgroups differ (q only)")
    if families:
        methods = " or ".join(dict.fromkeys(_ADJUSTMENTS[result.adjustment or ""] for result in adjusted))
        scope = "one family" if len(families) == 1 else "each family"
        yield f"Adjusted p ({methods} step-down) and q (Benjamini-Hochberg) are within {scope}: {'; '.join(families)}."
