"""Saved results in one table, as Stata's esttab sets them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from gswcli.base.errors import UsageError, counted
from gswcli.base.values import grouped
from gswcli.report.numbers import percent, stars
from gswcli.report.saved.model import SavedEffect, SavedOutcome, SavedTable
from gswcli.report.style import Style
from gswcli.report.table import Cell, Kind, Row, Section, ShownTable, TableColumn
from gswcli.report.views.statements.labels import joined

FISHER = "fisher"
_RANDOMIZATION = "Randomization p-value"


@dataclass(frozen=True)
class Model:
    """One analysis, with the `tested` run of it whose randomization p-values stand under its errors."""

    saved: SavedTable
    heading: str
    tested: SavedTable | None = None

    def effect(self, outcome: str, sample: str, term: str) -> SavedEffect | None:
        return next(_effects(self.saved, outcome, sample, term), None)

    def randomization_p(self, outcome: str, sample: str, term: str) -> float | None:
        effects = _effects(self.tested or self.saved, outcome, sample, term)
        return next((each.p_value for each in effects if each.interval == FISHER), None)

    def outcome(self, name: str) -> SavedOutcome | None:
        return next((each for each in self.saved.outcomes if each.name == name), None)


def _effects(saved: SavedTable, outcome: str, sample: str, term: str) -> Iterator[SavedEffect]:
    own = (effect for each in saved.outcomes if each.name == outcome for effect in each.effects)
    return (effect for effect in own if (effect.sample, effect.term) == (sample, term))


def models(saved: Sequence[SavedTable], headings: Sequence[str]) -> list[Model]:
    """A run with --interval fisher joins the one before it, if they differ in nothing else, the estimates included."""
    found: list[Model] = []
    firsts = []
    for k, each in enumerate(saved):
        if found and [*each.errors] == [FISHER] and _is_same_analysis(found[-1], each):
            found[-1] = replace(found[-1], tested=each)
        else:
            found.append(Model(each, ""))
            firsts.append(k)
    if len(headings) == len(saved):
        headings = [headings[k] for k in firsts]
    if headings and len(headings) != len(found):
        raise UsageError(f"Give one --heading for each of the {counted(len(found), 'result')}, not {len(headings)}.")
    return [replace(model, heading=heading) for model, heading in zip(found, headings, strict=False)] or found


def _is_same_analysis(model: Model, other: SavedTable) -> bool:
    def essence(saved: SavedTable) -> object:
        terms = ({(e.sample, e.term) for e in each.effects} for each in saved.outcomes)
        of_outcomes = [(each.name, each.means, each.counts, each.facts) for each in saved.outcomes]
        return of_outcomes, [*terms], saved.notes[:2]

    def agrees(outcome: str, tested: SavedEffect) -> bool:
        shown = model.effect(outcome, tested.sample, tested.term)
        if tested.estimate is None or shown is None or shown.estimate is None:
            return True
        return math.isclose(tested.estimate, shown.estimate, rel_tol=1e-8, abs_tol=1e-8 * (shown.std_error or 0.0))

    if model.tested is not None or FISHER in model.saved.errors or essence(model.saved) != essence(other):
        return False
    return all(agrees(each.name, effect) for each in other.outcomes for effect in each.effects)


# A column of the economist's layout, or a cell of the other.
Place = tuple[Model, SavedOutcome]


def side_by_side(found: Sequence[Model], layout: str, style: Style) -> ShownTable:
    found = _with_common_places(found)
    names = dict.fromkeys(each.name for model in found for each in model.saved.outcomes)
    places = [(model, outcome) for name in names for model in found if (outcome := model.outcome(name))]
    if layout == "columns":
        table, numbered = _columns(places, style), [model for model, _ in places]
    else:
        table, numbered = _rows(found, places, style), list(found)
    notes = [*_reading(places, layout), *_merged_notes(numbered)]
    if style.stars:
        notes.append("* p<0.10, ** p<0.05, *** p<0.01, by the errors shown, and not adjusted for many tests.")
    blind = "BLIND, with false arms: " if any(model.saved.blind for model in found) else ""
    return replace(table, notes=notes, title=f"{blind}Estimated effects")


def _with_common_places(found: Sequence[Model]) -> list[Model]:
    """An outcome has the same decimals in every column that is in its own units: the most that any needs."""
    most: dict[str, int] = {}
    for outcome in (each for model in found for each in model.saved.outcomes if each.places is not None):
        most[outcome.name] = max(most.get(outcome.name, 0), outcome.places or 0)

    def common(outcome: SavedOutcome) -> SavedOutcome:
        places, is_ratio = most.get(outcome.name), "Effect" in outcome.facts
        effects = outcome.effects if is_ratio else [replace(each, places=places) for each in outcome.effects]
        return replace(outcome, effects=effects, places=places)

    return [replace(each, saved=replace(each.saved, outcomes=[*map(common, each.saved.outcomes)])) for each in found]


def _terms(places: Sequence[Place]) -> dict[str, list[str]]:
    """Those of each sample."""
    keys = dict.fromkeys((effect.sample, effect.term) for _, outcome in places for effect in outcome.effects)
    return {sample: [term for _, term in own] for sample, own in grouped(keys, lambda key: key[0]).items()}


def _label(outcome: SavedOutcome, style: Style) -> str:
    return style.columns.get(outcome.name, outcome.label)


def _columns(places: Sequence[Place], style: Style) -> ShownTable:
    rows: list[Row] = []
    samples = _terms(places)
    for sample, terms in samples.items():
        if len(samples) > 1:
            rows.append(Section(sample or "Full sample"))
        for term in terms:
            effects = {id(outcome): model.effect(outcome.name, sample, term) for model, outcome in places}
            tested = {id(outcome): model.randomization_p(outcome.name, sample, term) for model, outcome in places}
            for label, figure in ((style.arm(term), _estimate), ("", _beneath)):
                cells = [figure(effect, style) if (effect := effects[id(outcome)]) else "" for _, outcome in places]
                rows += [[label, *cells]] if any(cells) else []
            if any(p is not None for p in tested.values()):
                rows.append([f"  {_RANDOMIZATION}", *(_p(tested[id(outcome)]) for _, outcome in places)])
    rows.append(Section())
    for name in dict.fromkeys(name for _, outcome in places for name in outcome.tests):
        rows.append([name, *(_p(outcome.tests.get(name)) for _, outcome in places)])
    for name in dict.fromkeys(name for _, outcome in places for name in outcome.means):
        rows.append([name, *(_mean(outcome, name, style) for _, outcome in places)])
    for name in dict.fromkeys(name for _, outcome in places for name in outcome.counts):
        rows.append([name, *(Cell(outcome.counts.get(name, ""), Kind.COUNT) for _, outcome in places)])
    rows += ([name, *texts] for name, texts in _facts(places).items())
    columns = [
        TableColumn(f"({k}) {model.heading}".strip(), group=_label(outcome, style))
        for k, (model, outcome) in enumerate(places, start=1)
    ]
    return ShownTable([TableColumn("", Kind.TEXT), *columns], rows)


def _rows(found: Sequence[Model], places: Sequence[Place], style: Style) -> ShownTable:
    """Outcomes go down, and each analysis has an estimate, an interval and its p-values."""
    rows: list[Row] = []
    for name, own in grouped(places, lambda place: place[1].name).items():
        rows.append(Section(_label(own[0][1], style)))
        for sample, terms in _terms(own).items():
            for term in terms:
                cells = [cell for model in found for cell in _in_a_row(model, name, sample, term, style)]
                rows.append([f"{sample}: {style.arm(term)}" if sample else style.arm(term), *cells])
        outcomes = [model.outcome(name) for model in found]
        for test in dict.fromkeys(test for _, outcome in own for test in outcome.tests):
            rows.append(
                [test, *(c for each in outcomes for c in ("", "", _p(each.tests.get(test) if each else None), ""))]
            )
        for count in dict.fromkeys(count for _, outcome in own for count in outcome.counts):
            counts = (Cell(each.counts.get(count, "") if each else "", Kind.COUNT) for each in outcomes)
            rows.append([count, *(cell for each in counts for cell in (each, "", "", ""))])
    rows.append(Section())
    for fact, texts in _facts(places).items():
        by_model = ({text for (own, _), text in zip(places, texts, strict=True) if own is model} for model in found)
        rows.append([fact, *(cell for each in by_model for cell in (" or ".join(sorted(each)), "", "", ""))])
    columns = [
        TableColumn(name, kind, group=f"({k}) {model.heading}".strip())
        for k, model in enumerate(found, start=1)
        for name, kind in (
            ("Estimate", Kind.NUMBER),
            (f"{percent(model.saved.level)} CI", Kind.RANGE),
            ("p", Kind.P_VALUE),
            ("Rand. p", Kind.P_VALUE),
        )
    ]
    return ShownTable([TableColumn("Outcome", Kind.TEXT), *columns], rows).without_blank_columns()


def _in_a_row(model: Model, outcome: str, sample: str, term: str, style: Style) -> list[Cell | str]:
    if (effect := model.effect(outcome, sample, term)) is None:
        return ["", "", "", ""]
    tested = "" if effect.interval == FISHER else _p(model.randomization_p(outcome, sample, term))
    if effect.estimate is None and effect.p_value is not None:
        return ["", "", _p(effect.p_value), tested]
    return [_estimate(effect, style), _interval(effect, Kind.RANGE, style), _p(effect.p_value), tested]


def _estimate(effect: SavedEffect, style: Style) -> Cell | str:
    if effect.estimate is None:
        return "undefined" if effect.p_value is None else f"p {_p(effect.p_value)}"
    return Cell(effect.estimate, Kind.NUMBER, style.places(effect.places), stars(effect.p_value) if style.stars else "")


def _beneath(effect: SavedEffect, style: Style) -> Cell | str:
    if effect.std_error is not None and effect.shows_error:
        return Cell(effect.std_error, Kind.ERROR, style.places(effect.places))
    return _interval(effect, Kind.INTERVAL, style)


def _interval(effect: SavedEffect, kind: Kind, style: Style) -> Cell | str:
    if effect.ci is None:
        return "" if effect.estimate is None else "no interval"
    low, high = effect.ci
    ends = -float("inf") if low is None else low, float("inf") if high is None else high
    return Cell(ends, kind, style.places(effect.places))


def _p(value: float | None) -> Cell | str:
    return "" if value is None else Cell(value, Kind.P_VALUE)


def _mean(outcome: SavedOutcome, name: str, style: Style) -> Cell | str:
    return Cell(outcome.means[name], Kind.NUMBER, style.places(outcome.places)) if name in outcome.means else ""


def _facts(places: Sequence[Place]) -> Mapping[str, list[str]]:
    names = dict.fromkeys(["Baseline controls", *(name for _, outcome in places for name in outcome.facts)])
    found = {
        name: [outcome.facts.get(name, "Difference" if name == "Effect" else "No") for _, outcome in places]
        for name in names
    }
    return found | {"Errors": [next(iter(model.saved.errors.values())) for model, _ in places]}


def _reading(places: Sequence[Place], layout: str) -> Iterator[str]:
    bases = joined(name.removesuffix(" mean") for _, outcome in places for name in [*outcome.means][:1])
    yield f"An arm's name stands for its effect against {bases}."
    shown = [(model, effect) for model, outcome in places for effect in outcome.effects if effect.ci]
    shown = [(model, effect) for model, effect in shown if effect.interval == next(iter(model.saved.errors))]
    if layout == "columns" and any(effect.shows_error for _, effect in shown):
        yield "Standard errors are in parentheses."
    if layout == "columns" and (levels := [percent(m.saved.level) for m, effect in shown if not effect.shows_error]):
        yield f"Brackets hold {joined(levels)} confidence intervals."


def _merged_notes(numbered: Sequence[Model]) -> Iterator[str]:
    """What holds for all comes first."""
    where: dict[str, list[int]] = {}
    for k, model in enumerate(numbered, start=1):
        tested = model.tested.error_notes[:1] if model.tested else []
        of_test = [f"The randomization p-values go with intervals that are not shown. {note}" for note in tested]
        effects = (effect for each in (model.tested.outcomes if model.tested else ()) for effect in each.effects)
        if untested := joined(effect.term for effect in effects if effect.p_value is None):
            of_test.append(f"There is no randomization test for {untested}.")
        for note in dict.fromkeys([*model.saved.notes, *model.saved.error_notes, *of_test]):
            where.setdefault(note, []).append(k)
    shared = grouped(where, lambda note: tuple(where[note]))
    for numbers, notes in sorted(shared.items(), key=lambda each: len(each[0]) < len(numbered)):
        lead = "" if len(numbers) == len(numbered) else f"In {joined(f'({k})' for k in numbers)}: "
        yield lead + " ".join(notes)
