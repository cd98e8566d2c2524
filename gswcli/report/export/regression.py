"""One regression that holds gsw's fits side by side: every subgroup and round in it has coefficients of its own."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.column import CATEGORY, Column
from gswcli.covariates.encode import column_features, features
from gswcli.covariates.recipe import Recipe
from gswcli.inference.comparison import Fitted
from gswcli.inference.fits.controls import MOST_INDICATORS, is_nested
from gswcli.inference.questions import Subgroup
from gswcli.report.export.dataset import Dataset
from gswcli.report.export.model import (
    Centre,
    Coefficient,
    Collapse,
    Combination,
    Comment,
    Drop,
    Generate,
    Load,
    Regress,
    Step,
    Term,
    Total,
    combined,
)
from gswcli.report.export.samples import Block


class SideBySide:
    """`needs_means` says that each arm's own figure is wanted, as in a ratio, and not only their differences.

    `reweighting` names a column that multiplies the weights.
    """

    reweighting: str | None = None

    def __init__(self, data: Dataset, fitted: Fitted, outcome: str, blocks: Sequence[Block], needs_means: bool):
        self.data, self.outcome, self.blocks = data, outcome, blocks
        self._comparison, self._estimator, self._frame = fitted.comparison, fitted.estimator, fitted.comparison.whole
        self.subgroups = list(dict.fromkeys(block.subgroup for block in blocks))
        self._fits = [(block, fit) for block in blocks for fit in block.fits]
        self._separate = [block for block in blocks if block.fits and not block.common]
        first, rounds = self.subgroups[0], self._frame.rounds
        self._by = next((each for each in self._comparison.asked.by if first and each.name == first.column), None)
        self._group = data.category(self._by, labelled=True) if self._by else None
        self._round = data.category(rounds, labelled=True) if rounds else None
        apart = (self._group if len(self.subgroups) > 1 else None, self._round if self._splits_rounds else None)
        self._apart = tuple(dict.fromkeys(filter(None, apart)))
        self._numbers, self._factors = self._controls()
        self._centred = bool(self._numbers) and (needs_means or bool(self._separate) or self._far_from_zero)
        self._mixed = bool(self._separate) and any(block.common for block in blocks)

    @property
    def _splits_rounds(self) -> bool:
        return len(self.blocks) > len(self.subgroups) and bool(self._fits)

    @property
    def _far_from_zero(self) -> bool:
        """Whether a control, such as a time in seconds, could pass for a constant and be omitted."""
        columns = (self.data.columns[name][block.places] for name in self._numbers for block in self.blocks)
        return any(0 < column.std() < 1e-3 * abs(column.mean()) for column in columns)

    def _controls(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The columns with a slope, and those with a mean for each level."""
        comparison, asked, data, export = self._comparison, self._comparison.asked, self.data, self._estimator.export
        if not self._fits or export is None or export.offsets:
            return (), ()
        numbers, factors = [], []
        for column in comparison.control_columns(self.outcome):
            if column.kind == CATEGORY and (not self._separate or len(column.levels) > MOST_INDICATORS):
                factors.append(data.category(column, labelled=False))
            else:
                numbers += self._as_numbers(column)
        if asked.expand:
            controls = asked.controls(len(self._frame))
            if not self._separate:
                controls = self._estimator.unshrunk_controls(comparison, None)
            used = set(controls.names) - {each.name for column in asked.adjust for each in column_features(column)}
            products = (each for each in features(asked.adjust, Recipe(expand=asked.expand)) if each.name in used)
            numbers += [data.add(("product", each.name), each.name, each.values) for each in products]
        if export.fixed_effects and comparison.blocks is not None:
            factors.append("pair" if "pair" in data.columns else "stratum")
        if export.fixed_effects and self._round and self._round != self._group:
            factors.append(self._round)
        return tuple(dict.fromkeys(numbers)), tuple(dict.fromkeys(factors))

    def _as_numbers(self, column: Column) -> list[str]:
        found = list(column_features(column))
        if column.kind == CATEGORY and len(found) > 1:
            del found[0]
        filled = f"{column.name}, with its mean where missing" if column.missing.any() else None
        return [
            self.data.add(("control", each.name), each.name, each.values, filled if each.name == column.name else None)
            for each in found
        ]

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        if not self._fits:
            return (Term(self._apart),)
        own = self._apart
        if self._separate:
            own += ("slopes" if self._mixed else "arm",)
        effects = (Term(tuple(dict.fromkeys((*own, name)))) for name in self._factors)
        return Term((*self._apart, "arm")), *(Term(own, name) for name in self._numbers), *effects

    def code(self, subgroup: Subgroup | None) -> int:
        return self._by.levels.index(subgroup.level) + 1 if self._by and subgroup else 0

    def within(self, subgroup: Subgroup | None) -> str:
        return f"{self._group} == {self.code(subgroup)}"

    def _condition(self, block: Block) -> list[str]:
        levels = {self._round: block.round + 1, self._group: self.code(block.subgroup)}
        return [f"{name} == {levels[name]}" for name in self._apart]

    def load(self, present: Sequence[str]) -> Load:
        conditions = []
        for block in self.blocks:
            self.data.used[block.places] = True
        if self._group:
            either = " | ".join(map(self.within, self.subgroups))
            conditions.append(either if len(self.subgroups) == 1 else f"({either})")
        if not (kept := self._comparison.experiment.kept).all():
            label = "Had a chance of each of the arms compared"
            name = self.data.add(kept.tobytes(), "comparable", self._frame.clusters.spread(kept), label)
            conditions.append(f"{name} == 1")
        if "weight" in self.data.columns and (self.data.columns["weight"] == 0).any():
            conditions.append("weight > 0")
        return Load(tuple(present), tuple(conditions))

    @cached_property
    def _counts_means(self) -> bool:
        """Whether gsw counts some clusters' means as the observations."""
        return any(fit.observations < len(fit.members) for _, fit in self._fits)

    @cached_property
    def _collapses(self) -> bool:
        columns = [self.data.columns[name] for name in self._numbers + self._factors]
        return self._counts_means and all(
            is_nested(block.frame.visit[block.part.seen], column[block.places])
            for block in self.blocks
            for column in columns
        )

    @property
    def _sample_weight(self) -> str | None:
        if self._frame.by_cluster and "cluster" in self.data.columns:
            return None if self._collapses else "share"
        return "weight" if "weight" in self.data.columns and not self._frame.by_cluster else None

    @cached_property
    def _by_probability(self) -> bool:
        """Where each arm is fitted apart, only differences inside an arm matter."""
        if not self._estimator.by_probability(self._comparison.experiment.plan):
            return False
        fitted_together = [
            block.frame.inverse_probability[fit.members] for block, fit in self._fits if not block.common
        ]
        fitted_together += [block.frame.inverse_probability[block.part.seen] for block in self.blocks if block.common]
        return any(np.ptp(each) > 0 for each in fitted_together)

    def preparation(self, responses: Sequence[str]) -> Iterator[Step]:
        """From the loaded rows to those of the regression, with its weights."""
        given = "weight" if "weight" in self.data.columns else None
        cells = tuple(dict.fromkeys(filter(None, ("cluster", self._round, *self._apart))))
        if self._collapses:
            wider = ["error_cluster"] if self._frame.error_clusters else []
            by = tuple(dict.fromkeys((*cells, "arm", "probability", *self._factors, *wider)))
            yield Collapse((*responses, *self._numbers, *filter(None, [self.reweighting])), by, given)
        elif self._sample_weight == "share":
            if self._counts_means:
                yield Comment("gsw counts some clusters as one observation here, so its stata error differs a little.")
            yield Total("total", given or "1", cells)
            yield Generate("share", f"{given or 1} / total")
        for block in self.blocks if self._centred else ():
            yield Centre(self._numbers, self._sample_weight, " & ".join(self._condition(block)) or None)
        for block in self._separate:
            fitted = [int(fit.arms[0]) for fit in block.fits]
            for arm in np.setdiff1d(block.frame.unit_arm[block.part.seen], fitted):
                yield Comment("An arm with one observation is left out.")
                yield Drop(" & ".join([f"arm == {arm}", *self._condition(block)]))
        if self._estimator.has_own_slopes and len(self._separate) < len(self.blocks):
            yield Comment("An arm is too small for slopes of its own, so Lin's estimator gave way to common slopes.")
        if self._mixed:
            either = " | ".join(dict.fromkeys(self.within(block.subgroup) for block in self._separate))
            yield Generate("slopes", f"arm * ({either})")
        if self.reweighting:
            yield Generate("w", f"{self._sample_weight or 1} * {self.reweighting} / probability")
        elif self._by_probability:
            yield Generate("w", f"{self._sample_weight or 1} / probability")

    @cached_property
    def _clustered(self) -> bool:
        """With one row for each cluster, gsw takes the degrees of freedom of robust errors. The errors are the same."""
        if not self._fits:
            return "cluster" in self.data.columns
        count = sum(fit.observations if self._collapses else len(fit.members) for _, fit in self._fits)
        return count > len(np.unique(np.concatenate([block.frame.row[fit.members] for block, fit in self._fits])))

    def fit(self, response: str) -> Regress:
        cluster = "cluster" if self._clustered else None
        if self._frame.error_clusters:
            cluster = "error_cluster"
        weight = "w" if self.reweighting or self._by_probability else self._sample_weight
        return Regress(response, self.terms, weight, cluster, widths=tuple(map(self._width, self.terms)))

    def _width(self, term: Term) -> int:
        """At most so many columns."""
        places = np.concatenate([block.places for block in self.blocks])
        columns = (self.data.columns.get(name, self.data.columns["arm"]) for name in term.factors)
        return math.prod(len(np.unique(column[places])) for column in columns)

    def mean(self, subgroup: Subgroup | None) -> Combination:
        """After the regression of a signed outcome on a constant."""
        return ((1.0, Coefficient(self.terms[0], (self.code(subgroup),) if self._apart else ())),)

    def figure(self, subgroup: Subgroup | None, arm: int) -> Combination:
        """gsw's figure for an arm is a weighted sum of outcomes, and so the same sum of their fitted values.

        That holds whichever collinear columns a program omits, if it counts their coefficients as zero.
        """
        return combined(
            (block.part.share, tuple(self._fitted_sum(block, block.frame.place(fit.members), fit.values[:, place])))
            for block, fit in self._fits
            if block.subgroup == subgroup
            for place in np.flatnonzero(fit.arms == arm)
        )

    def _fitted_sum(self, block: Block, members: Ints, loadings: Floats) -> Iterator[tuple[float, Coefficient]]:
        columns, seen = self.data.columns, block.part.seen
        weights = block.frame.sample_weights(seen)[seen]
        codes = {name: columns[name][members] for name in {*self._apart, "arm", *self._factors}}
        codes["slopes"] = np.zeros(len(members)) if block.common else codes["arm"]
        for term in self.terms:
            values = np.ones(len(members))
            if term.column:
                column = columns[term.column]
                values = column[members] - (np.average(column[block.places], weights=weights) if self._centred else 0)
            # Only the last factor can vary among the members of one fit.
            last = codes[term.factors[-1]].astype(int) if term.factors else np.zeros(len(members), dtype=int)
            sums, least = np.bincount(last, loadings * values), 1e-10 * np.abs(values).max()
            if term.column:
                least += 1e-14 * np.abs(column[members]).max()
            shared = tuple(int(codes[name][0]) for name in term.factors[:-1])
            for level in np.flatnonzero(np.abs(sums) > least).tolist():
                yield float(sums[level]), Coefficient(term, (*shared, level) if term.factors else ())
