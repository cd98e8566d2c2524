"""What tables call the columns and arms, and how they show figures."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from gswcli.base.errors import UsageError, listing, quoted
from gswcli.base.text import loose
from gswcli.report.options import TableOptions
from gswcli.trial.plan import Plan


@dataclass(frozen=True)
class Style:
    """`columns` and `arms` have the labels, by name. `digits` overrides the decimals that suit each figure."""

    columns: Mapping[str, str] = field(default_factory=dict)
    arms: Mapping[str, str] = field(default_factory=dict)
    digits: int | None = None
    stars: bool = False
    balance_p_values: bool = False

    def column(self, name: str) -> str:
        return self.columns.get(name, name)

    def arm(self, name: str) -> str:
        return self.arms.get(name, name)

    def places(self, suited: int | None) -> int | None:
        return suited if self.digits is None else self.digits


@dataclass(frozen=True)
class Naming:
    """`titles` are the file's variable labels. The `shown` columns head rows; the `others` may come into notes."""

    titles: Mapping[str, str]
    shown: Sequence[str]
    others: Sequence[str]
    arms: Sequence[str]

    def style(self, options: TableOptions, stars: bool = False) -> Style:
        options.check_table()
        given: dict[str, str] = {}
        for item in options.label_items:
            given |= _named(item, [*self.shown, *self.others, *self.arms], [*self.shown, *self.arms])
        labels = {name: " ".join(title.split()) for name, title in self.titles.items() if title.strip()} | given
        for name in set(self.shown) - labels.keys() - set(self.others):
            # An outcome that is one answer of a column.
            column, _, answer = name.partition("=")
            if answer and column in labels:
                labels[name] = f"{labels[column]}: {answer}"
        # Files often give a whole battery of questions one label.
        uses = Counter(labels.get(name, name) for name in self.shown)
        for name in self.shown:
            if name in labels and uses[labels[name]] > 1 and name not in given:
                labels[name] += f" ({name})"
        return Style(labels, {arm: given[arm] for arm in self.arms if arm in given}, options.places, stars)


def naming(plan: Plan, titles: Mapping[str, str], outcomes: Iterable[str] = (), in_file: Iterable[str] = ()) -> Naming:
    covariates = [column.name for column in plan.units.covariates]
    others = [*in_file, *(column.name for _, column in plan.units.recorded())]
    return Naming(titles, list(dict.fromkeys([*outcomes, *covariates])), others, plan.arms)


def _named(item: str, known: Sequence[str], offered: Sequence[str]) -> dict[str, str]:
    """A name and its text may both hold an equals sign, so the longest name that is known wins."""
    splits = [(item[:at].strip(), item[at + 1 :].strip()) for at, sign in enumerate(item) if sign == "="]
    for name, text in reversed(splits):
        matches = [name] if name in known else [each for each in known if loose(each) == loose(name)]
        if matches and text:
            return dict.fromkeys(matches, text)
    raise UsageError(
        f"--label names {quoted(splits[0][0])}, which is neither a column nor an arm. The tables have "
        f"{listing(map(quoted, offered), most=12)}."
    )
