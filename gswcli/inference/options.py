"""The estimators, intervals and effect scales, by the names that flags and results give them.

Help reads this module, so each loads only when it is used.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gswcli.inference.estimators.estimator import Estimator
    from gswcli.inference.intervals.method import IntervalMethod
    from gswcli.inference.scales.scale import Scale


@dataclass(frozen=True)
class Choice:
    """The `module` that defines it, and its words in the flag's help. With none, the flag does not offer it.

    Its `constant` there is named only if it is not the module's main one.
    """

    module: str
    help: str | None = None
    constant: str | None = None


# The first of each is the default.
ESTIMATORS = {
    "hajek": Choice("hajek", "the difference in means"),
    "ht": Choice("horvitz_thompson", "the paper's Horvitz-Thompson estimator"),
    "lin": Choice("lin", "a regression with slopes for each arm"),
    "ols": Choice("ols", "one regression with fixed effects, as in Stata"),
    "mixed": Choice("mixed", "a linear model with a random intercept for each cluster"),
    "auto": Choice("auto"),
    "rollout": Choice("not_yet_started"),
    "rollout-auto": Choice("not_yet_started", constant="WITH_CONTROLS"),
}
INTERVALS = {
    "redraw": Choice("redraw", "allows for the design by drawing it again"),
    "asymptotic": Choice("asymptotic", "the paper's, for perfect balance"),
    "phi": Choice("phi", "the same, with its variance over phi"),
    "ridge": Choice("ridge", "the paper's bound for a finite sample"),
    "tail": Choice("tail", "the paper's tail bound"),
    "fisher": Choice("fisher", "a randomization test, like ritest"),
    "neyman": Choice("neyman", "as for complete randomization"),
    "stata": Choice("stata", "vce(robust) or vce(cluster)"),
    "model": Choice("model", "a mixed model's own"),
}
SCALES = {
    "difference": Choice("difference", "one mean less another"),
    "ratio": Choice("ratio", "one over the other"),
    "odds-ratio": Choice("odds_ratio", "of their odds"),
}


def default(choices: Mapping[str, Choice]) -> str:
    return next(iter(choices))


def offered(choices: Mapping[str, Choice]) -> list[str]:
    return [name for name, choice in choices.items() if choice.help]


def described(choices: Mapping[str, Choice]) -> str:
    names = {default(choices): f"{default(choices)} (default)"}
    return " ".join(f"{names.get(name, name)}: {choices[name].help}." for name in offered(choices))


def _load(package: str, choice: Choice, constant: str) -> Any:
    return getattr(import_module(f"gswcli.inference.{package}.{choice.module}"), choice.constant or constant)


def estimator_named(name: str = default(ESTIMATORS)) -> Estimator:
    estimator: Estimator = _load("estimators", ESTIMATORS[name], "ESTIMATOR")
    return estimator


def interval_named(name: str = default(INTERVALS)) -> IntervalMethod:
    method: IntervalMethod = _load("intervals", INTERVALS[name], "INTERVAL")
    return method


def scale_named(name: str = default(SCALES)) -> Scale:
    scale: Scale = _load("scales", SCALES[name], "SCALE")
    return scale
