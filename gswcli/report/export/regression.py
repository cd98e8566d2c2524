"""One regression that holds gsw's fits side by side: every subgroup and round in it has coefficients of its own."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.covariates.column import CATEGORY, Column
from gswcli.covariates.encode import column_features, features
from gswcli.covariates.recipe import Recipe
from gswcli.inference.estimators.controls import MOST_INDICATORS
from gswcli.inference.estimators.estimator import Estimator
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
from gswcli.report.export.samples import Part


class Regression:
    """`needs_means` says that each arm's own figure is wanted, as in a ratio, and not only their differences.

    `reweighting` names a column that multiplies the weights.
    """

    reweighting: str | None = None

    def __init__(self, data: Dataset, estimator: Estimator, outcome: str, parts: Sequence[Part], needs_means: bool):
        self.data, self.estimator, self.outcome, self.parts = data, estimator, outcome, parts
        self.subgroups = list(dict.fromkeys(part.subgroup for part in parts))
        self._fits = [fit for part in parts for fit in part.fits]
        self._separate = [part for part in parts if part.fits and not part.common]
        self._seen = np.any([part.seen for part in parts], axis=0)
        first, rounds = self.subgroups[0], estimator.observations.rounds
        self._by = next((column for column in estimator.asked.by if first and column.name == first.column), None)
        self._group = data.category(self._by, labelled=True) if self._by else None
        self._round = data.category(rounds, labelled=True) if rounds else None
        apart = (self._group if len(self.subgroups) > 1 else None, self._round if self._splits_rounds else None)
        self._apart = tuple(dict.fromkeys(filter(None, apart)))
        self._numbers, self._factors = self._controls()
        self._centred = bool(self._numbers) and (needs_means or bool(self._separate) or self._far_from_zero)
        self._mixed = bool(self._separate) and any(part.common for part in parts)

    @property
    def _splits_rounds(self) -> bool:
        return len(self.parts) > len(self.subgroups) and bool(self._fits)

    @property
    def _far_from_zero(self) -> bool:
        """Whether a control, such as a time in seconds, could pass for a constant and be omitted."""
        columns = (self._column(name)[part.seen] for name in self._numbers for part in self.parts)
        return any(0 < column.std() < 1e-3 * abs(column.mean()) for column in columns)

    def _controls(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The columns with a slope, and those with a mean for each level."""
        estimator, asked, data = self.estimator, self.estimator.asked, self.data
        blocks = "pair" if "pair" in data.columns else "stratum"
        if not self._fits or asked.shrink:
            return (), ()
        numbers, factors = [], []
        for column in (*asked.adjust, *asked.lagged.get(self.outcome, ())):
            if column.kind == CATEGORY and (not self._separate or len(column.levels) > MOST_INDICATORS):
                factors.append(data.category(column, labelled=False))
            else:
                numbers += self._as_numbers(column)
        if asked.expand:
            used = set(estimator.control_names(common=not self._separate))
            used -= {each.name for column in asked.adjust for each in column_features(column)}
            products = (each for each in features(asked.adjust, Recipe(expand=asked.expand)) if each.name in used)
            numbers += [data.add(("product", each.name), each.name, each.values) for each in products]
        if estimator.name == "ols":
            factors += [blocks] if estimator.holds_blocks else []
            one_round = self._round is None or self._round == self._group
            factors += [] if one_round else [str(self._round)]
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
        own = (*self._apart, *(("slopes",) if self._mixed else ("arm",) if self._separate else ()))
        effects = (Term(tuple(dict.fromkeys((*own, name)))) for name in self._factors)
        return Term((*self._apart, "arm")), *(Term(own, name) for name in self._numbers), *effects

    def code(self, subgroup: Subgroup | None) -> int:
        return self._by.levels.index(subgroup.level) + 1 if self._by and subgroup else 0

    def within(self, subgroup: Subgroup | None) -> str:
        return f"{self._group} == {self.code(subgroup)}"

    def _condition(self, part: Part) -> list[str]:
        levels = {self._round: (part.round or 0) + 1, self._group: self.code(part.subgroup)}
        return [f"{name} == {levels[name]}" for name in self._apart]

    def load(self, present: Sequence[str]) -> Load:
        estimator, conditions = self.estimator, []
        self.data.used[np.arange(len(self.data.used))[estimator.kept][self._seen]] = True
        if self._group:
            either = " | ".join(map(self.within, self.subgroups))
            conditions.append(either if len(self.subgroups) == 1 else f"({either})")
        if not (kept := estimator.experiment.kept).all():
            label = "Had a chance of each of the arms compared"
            name = self.data.add(kept.tobytes(), "comparable", estimator.observations.clusters.spread(kept), label)
            conditions.append(f"{name} == 1")
        if "weight" in self.data.columns and (self.data.columns["weight"] == 0).any():
            conditions.append("weight > 0")
        return Load(tuple(present), tuple(conditions))

    @cached_property
    def _collapses(self) -> bool:
        """Whether gsw counts the clusters' means as the observations."""
        return any(fit.observations < len(fit.members) for fit in self._fits) and not self._varies_in_cells

    @cached_property
    def _varies_in_cells(self) -> bool:
        cells, columns = self.estimator.assignment.cells, [self._column(name) for name in self._numbers + self._factors]
        return any(
            len(np.unique(np.column_stack([cells[part.seen], column[part.seen]]), axis=0))
            > len(np.unique(cells[part.seen]))
            for part in self.parts
            for column in columns
        )

    @property
    def _sample_weight(self) -> str | None:
        if self.estimator.assignment.by_cluster and "cluster" in self.data.columns:
            return None if self._collapses else "share"
        return "weight" if "weight" in self.data.columns and not self.estimator.assignment.by_cluster else None

    @cached_property
    def _by_probability(self) -> bool:
        """Where each arm is fitted apart, only differences inside an arm matter."""
        inverse = self.estimator.assignment.inverse_probability
        return self.estimator.by_probability and any(np.ptp(inverse[fit.members]) > 0 for fit in self._fits)

    def preparation(self, responses: Sequence[str]) -> Iterator[Step]:
        """From the loaded rows to those of the regression, with its weights."""
        given = "weight" if "weight" in self.data.columns else None
        cells = tuple(dict.fromkeys(filter(None, ("cluster", self._round, *self._apart))))
        if self._collapses:
            by = tuple(dict.fromkeys((*cells, "arm", "probability", *self._factors)))
            yield Collapse((*responses, *self._numbers, *filter(None, [self.reweighting])), by, given)
        elif self._sample_weight == "share":
            if any(fit.observations < len(fit.members) for fit in self._fits):
                yield Comment("gsw counts some clusters as one observation here, so its stata error differs a little.")
            yield Total("total", given or "1", cells)
            yield Generate("share", f"{given or 1} / total")
        for part in self.parts if self._centred else ():
            yield Centre(self._numbers, self._sample_weight, " & ".join(self._condition(part)) or None)
        for part in self._separate:
            fitted = [int(fit.arms[0]) for fit in part.fits]
            for arm in np.setdiff1d(self.estimator.assignment.unit_arm[part.seen], fitted):
                yield Comment("An arm with one observation is left out.")
                yield Drop(" & ".join([f"arm == {arm}", *self._condition(part)]))
        if self.estimator.name == "lin" and not self.estimator.asked.shrink and len(self._separate) < len(self.parts):
            yield Comment("An arm is too small for slopes of its own, so Lin's estimator gave way to common slopes.")
        if self._mixed:
            either = " | ".join(dict.fromkeys(self.within(part.subgroup) for part in self._separate))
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
        rows = sum(fit.observations if self._collapses else len(fit.members) for fit in self._fits)
        return bool(rows > np.count_nonzero(np.sum([fit.rows.sizes for fit in self._fits], axis=0)))

    def fit(self, response: str) -> Regress:
        cluster = "cluster" if self._clustered else None
        weight = "w" if self.reweighting or self._by_probability else self._sample_weight
        return Regress(response, self.terms, weight, cluster)

    def _column(self, name: str) -> Floats:
        return self.data.columns[name][self.estimator.kept]

    def mean(self, subgroup: Subgroup | None) -> Combination:
        """After the regression on a constant that gives the Horvitz-Thompson estimate."""
        return ((1.0, Coefficient(self.terms[0], (self.code(subgroup),) if self._apart else ())),)

    def figure(self, subgroup: Subgroup | None, arm: int) -> Combination:
        """gsw's figure for an arm is a weighted sum of outcomes, and so the same sum of their fitted values.

        That holds whichever collinear columns a program omits, if it counts their coefficients as zero.
        """
        return combined(
            (part.share, tuple(self._fitted_sum(part, fit.members, fit.prediction.loadings[:, place])))
            for part in self.parts
            if part.subgroup == subgroup
            for fit in part.fits
            for place in np.flatnonzero(fit.arms == arm)
        )

    def _fitted_sum(self, part: Part, members: Floats, loadings: Floats) -> Iterator[tuple[float, Coefficient]]:
        weights = self.estimator.assignment.sample_weights(part.seen)[part.seen]
        codes = {name: self._column(name)[members] for name in {*self._apart, "arm", *self._factors}}
        codes["slopes"] = codes["arm"] * (not part.common)
        for term in self.terms:
            values = np.ones(len(members))
            if term.column:
                column = self._column(term.column)
                values = column[members] - (np.average(column[part.seen], weights=weights) if self._centred else 0)
            # Only the last factor can vary among the members of one fit.
            last = codes[term.factors[-1]].astype(int) if term.factors else np.zeros(len(members), dtype=int)
            sums, least = np.bincount(last, loadings * values), 1e-10 * np.abs(values).max()
            if term.column:
                least += 1e-14 * np.abs(column[members]).max()
            shared = tuple(int(codes[name][0]) for name in term.factors[:-1])
            for level in np.flatnonzero(np.abs(sums) > least).tolist():
                yield float(sums[level]), Coefficient(term, (*shared, level) if term.factors else ())
