"""How tables look, as users ask for it. Help reads this module, so it imports nothing heavy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypedDict

from gswcli.base.errors import UsageError, quoted
from gswcli.base.fields import flag, switch
from gswcli.base.values import choice, whole
from gswcli.report.numbers import MOST_PLACES

Labelling = str | Iterable[str] | Mapping[str, str] | None
_PANEL = "Output"


class TableKeywords(TypedDict, total=False):
    label: Labelling
    digits: int | None


class BalanceTableKeywords(TableKeywords, total=False):
    p_values: bool


class EffectTableKeywords(TableKeywords, total=False):
    layout: str
    stars: bool


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    label: Labelling = flag(
        _PANEL, "NAME=TEXT", "What tables call a column or an arm. Default: the file's variable label.", list[str]
    )
    digits: int | None = flag(_PANEL, "N", "The decimals in tables. Default: those that suit each variable.", int)

    def check_table(self) -> None:
        for text in self.label_items:
            if not all(part.strip() for part in text.partition("=")):
                raise UsageError(f'--label takes NAME=TEXT, as in "q12=Savings index", not {quoted(text)}.')
        if self.places is not None and self.places > MOST_PLACES:
            raise UsageError(f"--digits must be at most {MOST_PLACES}, not {self.digits}.")

    def overridden(self, options: Mapping[str, Any]) -> Self:
        """New labels are added to the old."""
        new = replace(self, **options)
        return replace(new, label=[*self.label_items, *new.label_items])

    @property
    def places(self) -> int | None:
        return None if self.digits is None else whole(self.digits, "--digits", 0)

    @property
    def label_items(self) -> list[str]:
        if isinstance(self.label, Mapping):
            return [f"{name}={text}" for name, text in self.label.items()]
        return [self.label] if isinstance(self.label, str) else list(self.label or ())


@dataclass(frozen=True, kw_only=True)
class BalanceTableOptions(TableOptions):
    p_values: bool = switch(_PANEL, "Give each row of the balance table a p-value, from redraws of the design.")


@dataclass(frozen=True, kw_only=True)
class EffectTableOptions(TableOptions):
    layout: str = flag(
        _PANEL,
        "KIND",
        "Of --table: rows (default), an outcome to a row; or columns, with errors in parentheses.",
        default="rows",
    )
    stars: bool = switch(_PANEL, "Mark p below 0.10, 0.05 and 0.01 in --table.")

    def check_table(self) -> None:
        super().check_table()
        choice(self.layout, "--layout", ["rows", "columns"])
