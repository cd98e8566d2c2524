"""Units and settings put together into a design: everything about a trial but its seed."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import Column
from gswcli.covariates.matrix import Matrix, build_matrix
from gswcli.covariates.recipe import Recipe
from gswcli.covariates.roles import NAMES_CLUSTERS
from gswcli.designs.method import KnownVariance, Method
from gswcli.designs.protocol import Design
from gswcli.designs.redraws import REDRAWING, check_fits, draw_many
from gswcli.designs.registry import method_named
from gswcli.designs.settings import Settings
from gswcli.designs.waves.design import InWaves
from gswcli.trial import memo
from gswcli.trial.arrivals import Arrivals
from gswcli.trial.enrolment import Enrolment, why_no_lean
from gswcli.trial.units import SMALLEST_SCALE, Units

# The units are already in order, so these fields of theirs have no bearing on a draw.
_UNREAD = ("ids", "position", "left_out", "numbers", "id_labels")


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays here have one row for each cluster, or for each unit if there are no clusters.

    `recorded_groups` comes from a record, so that replaying never depends on the library that found them. So does
    `recorded_list`.
    `stratum_shares` holds each row's probabilities where a declared design takes them from its stratum's counts.
    With an `enrolment`, the design draws the units wave by wave, and `matrix` is X as it stands after the last.
    """

    units: Units
    settings: Settings
    recorded_groups: Ints | None = None
    stratum_shares: Floats | None = None
    enrolment: Enrolment | None = None
    recorded_list: Ints | None = None

    @property
    def method(self) -> Method:
        return method_named(self.settings.method)

    def tuned(self) -> "Plan":
        """The plan with φ chosen, if --phi auto left that open. Until then it has no design."""
        if not self.settings.awaits_phi:
            return self
        chosen = memo.figures("tuned", self.inputs, lambda: self.method.tune(self).to_dict())
        return replace(self, settings=Settings.from_dict(chosen))

    def with_names_of(self, recorded: "Plan") -> "Plan":
        """This plan, with the names of clusters put back if the `recorded` one balanced them: that draw stands."""
        left_out = self.units.left_out
        names = {each.name: each for each in recorded.units.covariates if left_out.get(each.name) == NAMES_CLUSTERS}
        if not names or len(recorded.units) != len(self.units):
            return self
        still_out = {name: reason for name, reason in left_out.items() if name not in names}
        units = replace(self.units, covariates=(*names.values(), *self.units.covariates), left_out=still_out)
        return replace(self, units=units)

    @property
    def inputs(self) -> tuple[object, ...]:
        """Everything but the seed that decides the draws. A new field counts unless it is named as unread."""
        units = [getattr(self.units, each.name) for each in fields(self.units) if each.name not in _UNREAD]
        rest = [getattr(self, each.name) for each in fields(self) if each.name != "units"]
        return len(self.units), units, rest

    def redraws(self, seed: int, count: int, label: str = REDRAWING) -> Ints:
        """Draws 1 to `count` of the seed."""
        check_fits(count, self.rows)

        def draw(first: int, more: int) -> Ints:
            return draw_many(self.design, seed, first, more, label)

        return memo.draws((self.inputs, seed), count, self.rows, len(self.arms), draw)

    @cached_property
    def arms(self) -> list[str]:
        return list(self.settings.live_arms)

    @property
    def rows(self) -> int:
        return self.units.clusters.count

    @property
    def covariates(self) -> tuple[Column, ...]:
        return self.units.covariates

    @property
    def clusters(self) -> Clusters:
        return self.units.clusters

    @property
    def row_noun(self) -> str:
        return "cluster" if self.units.cluster else "unit"

    @cached_property
    def probabilities(self) -> Floats:
        if self.stratum_shares is not None:
            return self.stratum_shares
        if self.units.probability is None:
            shares = [float(share) for share in self.settings.live_arms.values()]
            return np.broadcast_to(shares, (self.rows, len(shares)))
        treated = self.units.clusters.shared(self.units.probability.values)
        return np.column_stack([1 - treated, treated])

    @cached_property
    def randomized(self) -> Bools:
        """False for rows that have no chance of some arm."""
        return self.probabilities.min(axis=1) > 0

    def at_random(self, values: Floats) -> Floats:
        """The randomized rows of `values`, without a copy when that is all of them."""
        if self.randomized.all():
            return values
        if values.dtype == np.int8 and values.ndim == 2:
            # Draws come transposed. Each must stay in one piece, or every later pass over them is several times slower.
            return values.T.compress(self.randomized, axis=1).T
        return values[self.randomized]

    @cached_property
    def probabilities_vary(self) -> bool:
        return bool((self.probabilities != self.probabilities[0]).any())

    @property
    def varying_probability(self) -> Floats | None:
        """Each row's probability of treatment, if there are two arms and it varies."""
        return self.probabilities[:, 1] if len(self.arms) == 2 and self.probabilities_vary else None

    @cached_property
    def strata(self) -> Ints | None:
        return None if self.units.stratum is None else self.units.clusters.shared(self.units.stratum)

    @property
    def strata_left_out(self) -> int:
        """How many strata have no row with a chance of every arm."""
        return 0 if self.strata is None else int((np.bincount(self.strata, self.randomized) == 0).sum())

    @cached_property
    def scale(self) -> Floats | None:
        """The qᵢ. A cluster's outcome is its members' total, and so is its scale."""
        if self.units.outcome_scale is None:
            return None
        totals = self.units.clusters.totals(self.units.outcome_scale.values)
        return np.maximum(totals / totals.max(), SMALLEST_SCALE)

    @property
    def scale_at_random(self) -> Floats | None:
        return None if self.scale is None else self.at_random(self.scale)

    @cached_property
    def matrix(self) -> Matrix:
        units, recipe = self.units, self.settings.recipe
        return build_matrix(units.covariates, recipe, units.clusters, self.varying_probability, units.subgroups)

    @cached_property
    def uncapped(self) -> Floats:
        """X without the cap and the intercept, which only the walk needs."""
        recipe = replace(self.settings.recipe, cap=False, intercept=0.0)
        return build_matrix(self.units.covariates, recipe, self.units.clusters).values

    @cached_property
    def plain_matrix(self) -> Matrix:
        """The user's own columns, standardized and uncapped, and not split by subgroup."""
        if self.units.subgroups:
            return build_matrix(self.units.covariates, self._plain_recipe, self.units.clusters)
        recipe = self.settings.recipe
        reweighted = not set(recipe.weights.values()) <= {0, 1} or self.varying_probability is not None
        if recipe.scale == "standardize" and not reweighted and not self.matrix.capped:
            names = self.matrix.names[:-1] if recipe.intercept else self.matrix.names
            return replace(self.matrix, values=self.matrix.values[:, : len(names)], names=names)
        return build_matrix(self.units.covariates, self._plain_recipe, self.units.clusters)

    @property
    def _plain_recipe(self) -> Recipe:
        recipe = self.settings.recipe
        unused = {name: 0.0 for name, weight in recipe.weights.items() if not weight}
        return replace(recipe, scale="standardize", cap=False, intercept=0.0, weights=unused)

    @cached_property
    def standardized(self) -> Floats:
        """The covariates of X, centred and uncapped: what the rival designs balance and inference regresses on.

        With subgroups they are split as in X, and it is a covariate's parts together that have variance 1.
        """
        units = self.units
        if not units.subgroups:
            return self.plain_matrix.values
        return build_matrix(units.covariates, self._plain_recipe, units.clusters, subgroups=units.subgroups).values

    @cached_property
    def groups(self) -> Ints | None:
        """Groups that the method makes for itself, such as pairs."""
        if self.recorded_groups is not None or not self.method.makes_groups:
            return self.recorded_groups
        return np.array(memo.figures("groups", self.inputs, lambda: self.method.find_groups(self).tolist()), np.int32)

    @cached_property
    def listed(self) -> Ints | None:
        """(assignments, rows), if the method draws from a list."""
        if self.recorded_list is not None or not self.method.makes_list:
            return self.recorded_list
        return np.array(memo.figures("list", self.inputs, lambda: self.method.find_list(self).tolist()), np.int8)

    @property
    def blocks(self) -> Ints | None:
        """The groups inside which the design fixes the arms' sizes."""
        return self.strata if self.groups is None else self.groups

    @cached_property
    def design(self) -> Design:
        return self.method.build(self) if self.enrolment is None else self.in_waves

    @cached_property
    def arrivals(self) -> Arrivals:
        if self.enrolment is None:
            raise ValueError("This plan does not enrol in waves.")
        return Arrivals(self.units, self.settings.recipe, self.enrolment)

    @property
    def lean(self) -> float:
        """The lean that the waves take: 0 where none is valid, or where there is nothing to even out."""
        if self.enrolment is None or why_no_lean(self.units, self.settings):
            return 0.0
        tosses_coins = self.method.phi_in_waves(self.settings) == 1 and not self.settings.exact
        return 0.0 if tosses_coins else self.enrolment.lean

    @cached_property
    def in_waves(self) -> InWaves:
        arrivals, settings = self.arrivals, self.settings

        return InWaves(
            arrivals=arrivals,
            probabilities=self.probabilities,
            shares=list(settings.live_arms.values()),
            phi=self.method.phi_in_waves(settings),
            lean=self.lean,
            strata=np.zeros(self.rows, dtype=np.int64) if settings.exact and self.strata is None else self.strata,
            opening=partial(_opening, arrivals, settings) if arrivals.enrolment.ordinary_start else None,
        )

    @cached_property
    def known_variance(self) -> KnownVariance:
        """What a method knows of one draw does not hold for waves of it."""
        return self.method.known_variance(self) if self.enrolment is None else KnownVariance()

    @property
    def outside_theory(self) -> str | None:
        """Why the paper's theorems do not cover this design, if they do not."""
        if self.enrolment is not None:
            return "the paper's theorems do not cover enrolment in waves"
        return self.method.outside_theory(self.settings)


def _opening(arrivals: Arrivals, settings: Settings) -> Design:
    return Plan(arrivals.first_wave(), settings).design


def stratum_counts(strata: Ints, arm: Ints, arms: int) -> Ints:
    """(strata, arms): how many rows of each stratum are in each arm."""
    return np.bincount(strata * arms + arm, minlength=(strata.max() + 1) * arms).reshape(-1, arms)


def observed_shares(strata: Ints, arm: Ints, arms: int) -> Floats:
    """(rows, arms): each arm's share of the row's stratum."""
    counts = stratum_counts(strata, arm, arms)
    return (counts / counts.sum(axis=1, keepdims=True))[strata]


def observed_fractions(arm: Ints, arms: int) -> tuple[str, ...]:
    return tuple(f"{count}/{len(arm)}" for count in np.bincount(arm, minlength=arms))
