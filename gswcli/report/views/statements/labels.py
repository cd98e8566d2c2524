"""What a table's notes call its outcomes, arms and samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gswcli.base.errors import counted
from gswcli.base.values import grouped
from gswcli.inference.entries import has_no_width
from gswcli.inference.results import Result
from gswcli.report.numbers import p_equals
from gswcli.report.style import Style
from gswcli.report.views.estimates import Entry, Estimates


def joined(items: Iterable[str], most: int | None = None) -> str:
    """As in "a, b and c". Semicolons part items that have commas of their own."""
    names = list(dict.fromkeys(items))
    if most is not None and len(names) > most:
        names[most:] = [counted(len(names) - most, "other")]
    if len(names) > 2 and any(", " in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def named(style: Style, column: str) -> str:
    """A label is a phrase, and needs quotation marks to stand in a sentence."""
    label = style.column(column)
    return f"“{label}”" if " " in label else label


def data_caveats(warnings: Iterable[str], style: Style) -> Iterator[str]:
    """What the command's warnings hold for a paper's reader."""
    for warning in warnings:
        for caveat in getattr(warning, "caveats", ()):
            yield caveat.statement.replace("{}", named(style, caveat.about), 1) if caveat.about else caveat.statement


@dataclass(frozen=True)
class TableLabels:
    """With `numbered`, outcomes are called by their columns' numbers. With `by_name`, columns go without labels."""

    estimates: Estimates
    numbered: bool = False
    by_name: bool = False

    def notes(self, section: str) -> Iterator[str]:
        for note in self.estimates.analysis.notes:
            if note.section == section:
                yield from note.statement(self)

    def column(self, name: str) -> str:
        return name if self.by_name else named(self.estimates.style, name)

    @property
    def several_outcomes(self) -> bool:
        return len(self.estimates.by_outcome) > 1

    def outcomes(self, names: Iterable[str]) -> str:
        every = list(self.estimates.by_outcome)
        wanted = sorted(set(names), key=every.index)
        if wanted == every and len(every) > 1:
            return "every outcome"
        if self.numbered:
            return (
                f"{'columns' if len(wanted) > 1 else 'column'} {joined(str(every.index(name) + 1) for name in wanted)}"
            )
        return joined(map(self.column, wanted))

    def places(self, entries: Iterable[Entry]) -> str:
        """The outcomes, and where in them. An outcome's subgroups go without saying if the whole of it is named."""
        estimates, parts = self.estimates, {}
        for outcome, own in grouped(entries, lambda entry: entry.outcome).items():
            samples = tuple(dict.fromkeys(map(estimates.sample, own)))
            if "" in samples:
                samples = ()
            elif "Compliers" in samples:
                samples = ("Compliers",)
            contrasts = {each.contrast: estimates.contrast(each.contrast, each.effect) for each in own}
            parts[outcome] = (*(contrasts.values() if len(contrasts) < len(estimates.contrasts) else ()), *samples)
        return joined(
            self.outcomes(names) + (f" ({'; '.join(samples).replace('Compliers', 'compliers')})" if samples else "")
            for samples, names in grouped(parts, parts.__getitem__).items()
        )

    def arms(self, result: Result) -> str:
        return joined(self.estimates.style.arm(arm.arm) for arm in reversed(result.arms))

    def comparison(self, result: Result) -> str:
        return self.estimates.contrast(result.contrast, result.effect)

    def p_value(self, p: float) -> str:
        return p_equals(p)

    def lee_bounds(self, result: Result) -> str | None:
        found = result.attrition
        if found is None or not found.lee_bounds or has_no_width(found.lee_interval):
            return None
        ends = self.estimates.lee_bounds(result).replace("-", "−")
        return f"unadjusted Lee bounds are {ends}" if found.unadjusted else f"Lee bounds are {ends}"
