"""The design options as users give them, and the rules on which of them combine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from numbers import Integral

from gswcli.base.errors import UsageError
from gswcli.base.fields import flag, switch
from gswcli.base.fixes import Fix
from gswcli.base.text import fold
from gswcli.base.values import Names, Number, Shares, Weighted, choice, fraction, names, weighted_names, whole, within
from gswcli.covariates.recipe import SCALES, Recipe
from gswcli.designs.options import DEFAULT, METHODS, Demands, MethodOptions
from gswcli.designs.registry import method_named
from gswcli.designs.settings import Settings

MOST_ARMS = 100
_MATRIX, _LIST = "Fine control of the balance", "The field list"


@dataclass(frozen=True, kw_only=True)
class KeepOptions:
    keep: Names = flag(
        _LIST,
        "COLS",
        "Copy these columns, such as names, into the table. They are neither balanced nor recorded.",
        list[str],
    )


@dataclass(frozen=True, kw_only=True)
class ListOptions(KeepOptions):
    per_cluster: bool = switch(_LIST, "Give the table a row for each cluster, and not for each unit.")
    rank: bool = switch(_LIST, "Add a random order inside each arm and stratum, for waiting lists and replacements.")


def percent(share: float | Fraction) -> str:
    """A saturation's name."""
    return f"{100 * float(share):.3g}%"


def named_arms(arms: Weighted | int) -> Weighted:
    """A lone number says how many there are."""
    if arms is None or isinstance(arms, Mapping):
        return arms
    items = names(str(arms) if isinstance(arms, Integral) else arms)  # type: ignore[arg-type]
    if len(items) != 1 or not items[0].isdecimal():
        return items if isinstance(arms, Iterator) else arms  # type: ignore[return-value]
    count = int(within(items[0], "--arms", 2, MOST_ARMS))
    return ["control", "treatment"] if count == 2 else ["control", *(f"arm {k}" for k in range(1, count))]


@dataclass(frozen=True, kw_only=True)
class DesignOptions(MethodOptions):
    """The design flags of `gsw assign`. None means that the flag was not given."""

    prob: Number | None = flag("Design", "P", "The probability of treatment, such as 0.25 or 1/3. Default: 1/2.")
    prob_column: str | None = flag("Design", "COL", "Each unit's own probability of treatment.")
    n_treated: int | None = flag("Design", "K", "Treat exactly this many units, or clusters.", int)
    exact: bool = switch("Design", "Fix the arms' sizes, to within one. Otherwise they vary a little by chance.")
    arms: Weighted = flag(
        "Design",
        "ARMS",
        "How many, or their names, with relative sizes if unequal: control=2,cash=1,loan=1. The others are compared "
        "with the first.",
        list[str],
    )
    cluster: Names = flag("Design", "COLS", "Assign whole clusters, such as villages. Several columns make one key.")
    saturation: Shares = flag(
        "Design",
        "P,Q,...",
        "Two stages: give each cluster one of these shares, such as 0,1/3,2/3, and treat that share of its units.",
        list[str],
    )
    strata: Names = flag(
        "Design", "COLS", "Fix the arms' sizes inside each stratum, such as a district. Implies --exact.", list[str]
    )

    id: Names = flag(
        "Columns",
        "COLS",
        "The column or columns that identify a unit, or row if none does. Default: guessed, and shown.",
    )
    covariates: Names = flag(
        "Columns", "COLS", "The columns to balance. Default: every other usable column.", list[str]
    )
    exclude: Names = flag("Columns", "COLS", "Columns to leave out.", list[str])
    categorical: Names = flag(
        "Columns", "COLS", "Columns whose values are categories, even if they are numbers.", list[str]
    )

    scale: str | None = flag(
        _MATRIX,
        "HOW",
        "standardize (default): each covariate counts alike. whiten: correlated ones share their weight. none: each "
        "counts by its own units.",
    )
    weight: Weighted = flag(
        _MATRIX, "COL=W", "Balance this covariate harder (W above 1) or less hard than the rest.", list[str]
    )
    expand: str | None = flag(_MATRIX, "quadratic", "Also balance squares and pairwise products.")
    intercept: Number | None = flag(
        _MATRIX, "A", "How hard to keep the arms' sizes near their targets; 0 is not at all. Default: 1."
    )
    no_cap: bool = switch(_MATRIX, "Do not limit the influence of units with extreme covariates.")

    def settings(self, assignable: int | None = None) -> Settings:
        """Check the options. `assignable` counts the units, or the clusters, once they are known."""
        name = choice(self.method or DEFAULT, "--method", METHODS)
        method, saturations = method_named(name), self._saturations()
        arms = self._at_saturations(saturations) if saturations else self._arms(assignable)
        self._refuse_other_methods_flags(name)
        shares = [share for share in arms.values() if share]
        demands = Demands(
            arms=len(shares),
            equally_likely=len(set(shares)) == 1 and not self.prob_column,
            fixed_sizes=self.exact or self.n_treated is not None or bool(names(self.strata) or saturations),
        )
        return Settings(
            method=name,
            parameters=method.parameters(self, demands),
            arms=tuple(arms),
            shares=tuple(map(str, arms.values())),
            exact=demands.fixed_sizes or bool(method.fixes_sizes),
            recipe=self._recipe(),
            phi_auto=method.search(self),
            saturations=tuple(map(str, sorted(saturations))),
        )

    def _saturations(self) -> list[Fraction]:
        given = names(self.saturation)  # type: ignore[arg-type]
        if not given:
            return []
        for each in given:
            within(each, "--saturation", 0, 1)
        shares = [fraction(each, "--saturation") for each in given]
        if not 2 <= len(set(map(percent, shares))) == len(shares):
            raise UsageError("--saturation needs two or more different shares, as in --saturation 0,1/3,2/3.")
        if not self.cluster:
            raise UsageError("--saturation gives a share to each cluster. Name their column with --cluster.")
        for option in ("prob", "prob_column", "n_treated"):
            if getattr(self, option) is not None:
                raise UsageError(
                    "--saturation and --arms set the probabilities. Leave out ", Fix(**{option: None}), "."
                )
        return shares

    def _at_saturations(self, saturations: list[Fraction]) -> dict[str, Fraction]:
        """--arms gives only weights, in the order of --saturation. The arms are named for their shares."""
        given = list(self.arms.values()) if isinstance(self.arms, Mapping) else names(self.arms)
        weights = [str(each).rpartition("=")[2] for each in given] or ["1"] * len(saturations)
        if len(weights) != len(saturations) or not all(weight[:1].isdecimal() for weight in weights):
            raise UsageError(
                f"With --saturation, --arms gives a weight to each of the {len(saturations)} shares in turn, as in "
                f"--arms 2{',1' * (len(saturations) - 1)}."
            )
        for weight in weights:
            within(weight, "--arms", 0, 1e12, "(]")
        sizes = dict(sorted(zip(saturations, (fraction(weight, "--arms") for weight in weights), strict=True)))
        return {percent(share): size / sum(sizes.values()) for share, size in sizes.items()}

    def _refuse_other_methods_flags(self, name: str) -> None:
        given = {each.name for each in fields(MethodOptions) if getattr(self, each.name) not in (None, "", [], ())}
        for option in sorted(given - {"method", *method_named(name).owns}):
            owner = next(method for method in map(method_named, METHODS) if option in method.owns)
            raise UsageError(owner.owns[option].format(method=name), " Leave out ", Fix(**{option: None}), ".")

    def _recipe(self) -> Recipe:
        weights = {}
        for name, weight in weighted_names(self.weight, "--weight").items():
            if weight is None:
                raise UsageError(f"--weight takes COLUMN=WEIGHT, for example --weight {name}=2.")
            weights[fold(name)] = float(weight)
        return Recipe(
            scale=choice(self.scale or "standardize", "--scale", SCALES),
            cap=not self.no_cap,
            intercept=within(1 if self.intercept is None else self.intercept, "--intercept", 0, 1e12),
            weights=dict(sorted(weights.items())),
            expand=choice(self.expand, "--expand", ["quadratic"]) if self.expand else None,
        )

    def _arms(self, assignable: int | None) -> dict[str, Fraction]:
        given = weighted_names(self.arms, "--arms") or dict.fromkeys(["control", "treatment"])
        weights = [weight for weight in given.values() if weight is not None]
        if 0 < len(weights) < len(given):
            raise UsageError("Give every arm a weight, or none: for example --arms control=2,cash=1,loan=1.")
        if not 2 <= sum(weight != 0 for weight in given.values()) <= MOST_ARMS:
            raise UsageError(f"--arms needs 2 to {MOST_ARMS} arms that can get units: for example --arms control,cash.")
        if weights and max(weights) < 1 and abs(sum(weights) - 1) > 0.02:
            raise UsageError(
                f"The shares in --arms add up to {float(sum(weights)):g}, not 1. Correct them, or give whole-number "
                "weights such as --arms control=2,cash=1."
            )
        sources = {"--prob": self.prob, "--prob-column": self.prob_column, "--n-treated": self.n_treated}
        used = [flag for flag, value in sources.items() if value is not None]
        if len(used) + bool(weights or len(given) > 2) > 1:
            rivals = " and ".join(used if len(used) > 1 else [*used, "--arms"])
            raise UsageError(
                f"{rivals} each set the probabilities. Keep one: for example --prob 1/3 alone, or "
                "--arms control=2,treatment=1 alone."
            )
        treated = self._treated_share(assignable)
        weights = weights or ([Fraction(1)] * len(given) if treated is None else [1 - treated, treated])
        return {arm: weight / sum(weights) for arm, weight in zip(given, weights, strict=True)}

    def _treated_share(self, assignable: int | None) -> Fraction | None:
        if self.prob is not None:
            within(self.prob, "--prob", 0, 1, "()")
            return fraction(self.prob, "--prob")
        if self.n_treated is None:
            return None
        count = whole(self.n_treated, "--n-treated", 1)
        if assignable is not None and count >= assignable:
            kind = "clusters" if self.cluster else "units"
            raise UsageError(f"--n-treated must be below the number of {kind}, {assignable:,}, not {count:,}.")
        return None if assignable is None else Fraction(count, assignable)
