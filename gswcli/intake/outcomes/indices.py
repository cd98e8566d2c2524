"""Outcomes made from others: capped at their quantiles, or averaged into an index.

Take-up, two-valued outcomes and any that the cap would make constant are not capped. An index is made from capped
columns, and not capped again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError, UsageError, counted, quoted
from gswcli.base.fixes import Caveat, Message
from gswcli.base.text import tidy
from gswcli.base.values import Indices, names
from gswcli.inference.data import Outcome
from gswcli.inference.frame import Frame
from gswcli.inference.sparse_outcomes import is_binary
from gswcli.intake.answers.asked import find_all_asked
from gswcli.tables.table import Table

# The gap between two arms' shares that have one part of an index, past which gsw warns.
_UNEVEN = 0.15


@dataclass(frozen=True)
class Index:
    """`signs` is +1 or −1 for each of its columns."""

    name: str
    signs: dict[str, int]


def parse_indices(given: Indices, table: Table) -> list[Index]:
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        items = [text.partition("=")[::2] for text in ([given] if isinstance(given, str) else given or ())]
    indices = []
    for name, columns in items:
        if not tidy(name) or not names(columns):
            raise UsageError("--index takes a name and its columns, as in --index wellbeing=income,health,-stress.")
        signs = {}
        for column in names(columns):
            reversed_ = column.startswith("-") and column not in table.arrays
            for asked in find_all_asked(table, [column[1:] if reversed_ else column], "--index"):
                if asked.name in signs:
                    raise UsageError(f"--index {name} has {asked.name!r} twice. Name each column once.")
                signs[asked.name] = -1 if reversed_ else 1
        indices.append(Index(tidy(name), signs))
    return indices


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The observations that set an outcome's quantiles and z-scores: those whose arm was left to chance."""

    frame: Frame
    arms: list[str]

    @cached_property
    def _counted(self) -> Bools:
        return self.frame.clusters.spread(self.frame.received < 1) & self.frame.has_weight

    def winsorized(self, outcome: Outcome, share: float | None) -> Outcome:
        """Capped at the quantiles of all arms and rounds together. A yes/no outcome is left as it is."""
        if share is None or is_binary(pooled := outcome.values[self._counted]):
            return outcome
        low, high = np.nanquantile(pooled, [share, 1 - share])
        if low == high:
            return replace(outcome, coding=f"not capped, since both quantiles are {low:g} and nothing would be left")
        count = int(((pooled < low) | (pooled > high)).sum())
        capped = f"capped at {low:.6g} and {high:.6g} ({counted(count, 'value')})"
        coding = f"{outcome.coding}; {capped}" if outcome.coding else capped
        return replace(outcome, values=outcome.values.clip(low, high), coding=coding)

    def index(self, index: Index, components: Sequence[Outcome], is_fixed: bool) -> Outcome:
        """The mean of the z-scores that a unit has. The reference arm's means and standard deviations make them.

        `is_fixed` says that the interval will not allow for their error.
        """
        frame, reference, scores = self.frame, self.arms[0], []
        for component in components:
            rows = (frame.unit_arm == 0) & self._counted & ~np.isnan(component.values)
            values = component.values[rows]
            weights = (frame.sample_weights(rows) * frame.inverse_probability)[rows]
            if len(values) < 2 or values.min() == values.max():
                raise GswError(
                    f"{component.name!r} does not vary in arm {quoted(reference)}, so it has no z-score. Take it out "
                    f"of the index {index.name!r}."
                )
            centred = component.values - np.average(values, weights=weights)
            scores.append(index.signs[component.name] * centred / np.sqrt(np.cov(values, aweights=weights)))
        present = (~np.isnan(scores)).sum(axis=0)
        mean = np.where(present > 0, np.nansum(scores, axis=0) / np.maximum(present, 1), np.nan)
        listed = ", ".join(name if sign > 0 else f"{name} reversed" for name, sign in index.signs.items())
        coding = f"the mean z-score of {listed}, with the means and standard deviations of {reference}"
        coding += " taken as fixed" if is_fixed else ", whose own error widens the interval"
        if partial := int(((present > 0) & (present < len(scores))).sum()):
            coding += f"; {partial:,} lack some, and get the mean of the rest"
        return Outcome(index.name, mean, coding, tuple(scores))

    def uneven_parts(self, index: Index, components: Sequence[Outcome]) -> str | None:
        """A part's z-scores share the error of the reference arm's mean. That cancels if the arms have it alike."""
        seen = ~np.isnan([component.values for component in components])
        scored, arms = seen.any(axis=0) & self._counted, self.arms
        arm = self.frame.unit_arm[scored]
        sizes = np.bincount(arm, minlength=len(arms))
        for component, own in zip(components, seen, strict=True):
            shares = np.bincount(arm, own[scored], len(arms)) / np.where(sizes, sizes, np.nan)
            if np.nanmax(shares) - np.nanmin(shares) > _UNEVEN:
                low, high = np.nanargmin(shares), np.nanargmax(shares)
                return Message(
                    f"The index {index.name!r} has {component.name!r} for {shares[low]:.0%} of {arms[low]!r} but "
                    f"{shares[high]:.0%} of {arms[high]!r}, so it is not the same measure in each, and its interval "
                    "may cover less often than it says. Build it from parts that the arms answered alike.",
                    Caveat(
                        "The arms differ in which parts of {} they answered, so it may not mean the same in each.",
                        index.name,
                    ),
                )
        return None
