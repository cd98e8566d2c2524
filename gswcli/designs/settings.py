"""A design's options once checked: everything besides the units and the seed that decides an assignment."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any

from gswcli.covariates.recipe import Recipe

# The record and the JSON have these keys for every method, null where they do not apply.
_ALWAYS_SAVED = ("phi", "acceptance")

DEFAULT_MAX_ROBUSTNESS = 2.0
# The default budget is at least this many times what the fixed sizes cost by themselves.
ROOM_OVER_FIXED_SIZES = 1.3
MEASURED, TOO_LARGE, NOT_MET = "measured", "too large to measure", "budget not met"


@dataclass(frozen=True)
class PhiAuto:
    """How --phi auto chose. `how` is None until it has. `robustness` is measured on `draws`, against coin tosses.

    `fixed_sizes_cost` is the worst case that the fixed sizes alone would have.
    """

    max_robustness: float
    how: str | None = None
    robustness: float | None = None
    robustness_se: float | None = None
    draws: int = 0
    fixed_sizes_cost: float = 1.0

    @property
    def follows_fixed_sizes(self) -> bool:
        """Whether the budget is a default that small strata have raised."""
        return (
            self.max_robustness > DEFAULT_MAX_ROBUSTNESS
            and self.max_robustness == ROOM_OVER_FIXED_SIZES * self.fixed_sizes_cost
        )


@dataclass(frozen=True)
class Settings:
    """`parameters` are the method's own numbers. With --phi auto they lack φ until `Plan.tuned` has chosen it.

    `shares` are exact fractions as text, one for each of `arms`. A probability column overrides them. In two stages,
    `saturations` has each arm's share of units treated, from the lowest up.
    """

    method: str
    parameters: dict[str, float] = field(default_factory=dict)
    arms: tuple[str, ...] = ("control", "treatment")
    shares: tuple[str, ...] = ("1/2", "1/2")
    exact: bool = False
    recipe: Recipe = field(default_factory=Recipe)
    phi_auto: PhiAuto | None = None
    saturations: tuple[str, ...] = ()

    @property
    def awaits_phi(self) -> bool:
        return self.phi_auto is not None and self.phi_auto.how is None

    @property
    def phi(self) -> float | None:
        """The paper's φ, for a method that has one."""
        return self.parameters.get("phi")

    @property
    def saved_parameters(self) -> dict[str, float | None]:
        return {**dict.fromkeys(_ALWAYS_SAVED), **self.parameters}

    @property
    def live_arms(self) -> dict[str, Fraction]:
        """The arms that can receive units, with their shares. Arm codes count along these."""
        return {arm: Fraction(share) for arm, share in zip(self.arms, self.shares, strict=True) if Fraction(share)}

    def to_dict(self) -> dict[str, Any]:
        saved = {
            "method": self.method,
            **self.saved_parameters,
            "arms": list(self.arms),
            "shares": list(self.shares),
            "exact": self.exact,
            "recipe": asdict(self.recipe),
        }
        if self.saturations:
            saved["saturations"] = list(self.saturations)
        return saved if self.phi_auto is None else saved | {"phi_auto": asdict(self.phi_auto)}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Settings":
        rest = dict(saved)
        method, arms, shares, exact, recipe = map(rest.pop, ("method", "arms", "shares", "exact", "recipe"))
        auto = PhiAuto(**rest.pop("phi_auto")) if "phi_auto" in rest else None
        saturations = tuple(rest.pop("saturations", ()))
        parameters = {name: value for name, value in rest.items() if value is not None}
        return cls(method, parameters, tuple(arms), tuple(shares), exact, Recipe(**recipe), auto, saturations)
