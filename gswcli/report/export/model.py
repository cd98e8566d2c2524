"""What a script does, in neither language. Both writers spell out the same steps, so a test of one vouches for both.

A `formula` or a condition is arithmetic on columns and saved numbers, in the notation that Stata and R share.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Term:
    """A column, or a constant, with a coefficient for each combination of the `factors`' levels."""

    factors: tuple[str, ...]
    column: str | None = None


@dataclass(frozen=True)
class Coefficient:
    term: Term
    levels: tuple[int, ...] = ()


@dataclass(frozen=True)
class Transformed:
    """The `formula` has {0} where the value goes."""

    formula: str
    of: "Combination"


Combination = tuple[tuple[float, Coefficient | Transformed], ...]


@dataclass(frozen=True)
class Comment:
    text: str


@dataclass(frozen=True)
class Load:
    """Start afresh, from the rows that have the `present` columns and meet the `conditions`."""

    present: tuple[str, ...]
    conditions: tuple[str, ...]


@dataclass(frozen=True)
class Drop:
    condition: str


@dataclass(frozen=True)
class Generate:
    name: str
    formula: str


@dataclass(frozen=True)
class Total:
    name: str
    formula: str
    by: tuple[str, ...]


@dataclass(frozen=True)
class Collapse:
    """One row for each group, with the means of the `columns`."""

    columns: tuple[str, ...]
    by: tuple[str, ...]
    weight: str | None


@dataclass(frozen=True)
class Centre:
    columns: tuple[str, ...]
    weight: str | None
    condition: str | None


@dataclass(frozen=True)
class Regress:
    """With robust errors. `instrumented` is a further column and its instrument. `widths` count each term's columns."""

    outcome: str
    terms: tuple[Term, ...]
    weight: str | None
    cluster: str | None
    instrumented: tuple[str, str] | None = None
    widths: tuple[int, ...] = ()


@dataclass(frozen=True)
class Save:
    name: str
    value: Combination


@dataclass(frozen=True)
class Estimate:
    """If it is a `ratio`, the `value` is its log. `remark` says what gsw found."""

    label: str
    remark: str
    value: Combination
    ratio: bool


@dataclass(frozen=True)
class Wald:
    """The F test that all the `values` are zero."""

    label: str
    remark: str
    values: tuple[Combination, ...]


@dataclass(frozen=True)
class Randomization:
    """A test of no effect on each of the `outcomes`, over so many shipped `redraws`. `weight` is the sample's."""

    outcomes: tuple[str, ...]
    redraws: int
    arms: int
    weight: str | None
    note: str


Step = Comment | Load | Drop | Generate | Total | Collapse | Centre | Regress | Save | Estimate | Wald


@dataclass(frozen=True)
class Script:
    """`notes` are the opening paragraphs, and each of the `sections` stands on its own.

    With the design, it ends with a `randomization` test.
    """

    notes: list[str]
    sections: list[list[Step]]
    level: float
    randomization: Randomization | None = None

    def uses(self, kind: type) -> bool:
        return any(isinstance(step, kind) for section in self.sections for step in section)


def combined(parts: Iterable[tuple[float, Combination]]) -> Combination:
    """The weighted sum, without what cancels. What is added comes before what is subtracted."""
    totals: dict[Coefficient | Transformed, float] = {}
    sizes: dict[Coefficient | Transformed, float] = {}
    for factor, part in parts:
        for weight, item in part:
            totals[item] = totals.get(item, 0.0) + factor * weight
            sizes[item] = sizes.get(item, 0.0) + abs(factor * weight)
    kept = [(total, item) for item, total in totals.items() if abs(total) > 1e-9 * sizes[item]]
    return tuple(sorted(kept, key=lambda pair: pair[0] < 0))


def length(value: Combination) -> int:
    return sum(length(item.of) * item.formula.count("{0}") if isinstance(item, Transformed) else 1 for _, item in value)


def is_linear(value: Combination) -> bool:
    return not any(isinstance(item, Transformed) for _, item in value)


def spelled(value: Combination, name: Callable[[Coefficient], str]) -> str:
    return signed_sum(
        (weight, item.formula.format(spelled(item.of, name)) if isinstance(item, Transformed) else name(item))
        for weight, item in value
    )


def signed_sum(terms: Iterable[tuple[float, str]]) -> str:
    """Such as "a - 0.5*b"."""
    text = ""
    for weight, term in terms:
        size = np.format_float_positional(abs(weight), precision=12, fractional=False, trim="-")
        text += (" - " if weight < 0 else " + ") + (term if size == "1" else f"{size}*{term}")
    return text[3:] if text.startswith(" + ") else "-" + text[3:]


def visible(text: str) -> str:
    """On one line, with line breaks and other control characters written out, as in \\n."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
