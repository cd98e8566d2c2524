"""How a design performs, and the same units under the designs an experimenter might have chosen instead."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import GswError
from gswcli.base.fields import HIDDEN, INLINE
from gswcli.designs import worst_case
from gswcli.designs.options import DEFAULT, METHODS
from gswcli.designs.redraws import affordable
from gswcli.designs.registry import method_named
from gswcli.diagnostics.performance import measure
from gswcli.diagnostics.performance.columns import OwnColumns
from gswcli.diagnostics.performance.guarantees import CovarianceBound
from gswcli.diagnostics.performance.measure import Measured
from gswcli.diagnostics.performance.proxies import Proxy
from gswcli.inference.data import Redraws, coin_variance
from gswcli.trial import memo
from gswcli.trial.plan import Plan

_MOST_AIDED_DRAWS = 20_000


@dataclass(frozen=True)
class Performance:
    """All but `robustness` are relative to Bernoulli. Each `_se` is a Monte Carlo standard error.

    `equivalent_n` is the sample that complete randomization would need for the same mean squared error.
    """

    redraws: int = 0
    robustness: float | None = None
    robustness_se: float | None = None
    robustness_relative: float | None = None
    robustness_relative_se: float | None = None
    balance: float | None = None
    balance_se: float | None = None
    balance_mean: float | None = None
    balance_mean_se: float | None = None
    least_balanced: str | None = None
    mse: dict[str, float] = field(default_factory=dict)
    mse_se: dict[str, float] = field(default_factory=dict)
    ridge_bound: dict[str, float] = field(default_factory=dict)
    equivalent_n: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Rival:
    method: str
    phi: float | None
    name: str = field(metadata=HIDDEN)
    performance: Performance = field(metadata=INLINE)
    note: str | None = None


def performance(plan: Plan, redraws: Redraws, proxies: Sequence[Proxy], columns: OwnColumns) -> Performance:
    """A figure that is known exactly has an error of 0."""
    robustness, relative = worst_cases(plan, redraws)
    result = Performance(len(redraws), robustness.value, robustness.error, relative.value, relative.error)
    every = plan.known_variance.every
    if every is not None and columns.values.any():
        result = replace(result, balance=every, balance_se=0.0, balance_mean=every, balance_mean_se=0.0)
    elif balance := measure.column_balance(redraws, columns.values):
        result = replace(
            result,
            balance=balance.worst.value,
            balance_se=balance.worst.error,
            balance_mean=balance.mean.value,
            balance_mean_se=balance.mean.error,
            least_balanced=columns.names[balance.column],
        )
        if plan.listed is not None:
            result = replace(result, balance=max(balance.worst.value, balance.mean.value), balance_mean_se=0.0)
    if not proxies:
        return result
    errors = proxy_errors(plan, redraws, proxies)
    bound = None if plan.outside_theory else CovarianceBound(plan)
    variance = coin_variance(redraws.probabilities, 1)
    for proxy, error in zip(proxies, errors, strict=True):
        result.mse[proxy.name], result.mse_se[proxy.name] = error.value, error.error
        if (needed := equivalent_n(plan, error.value)) is not None:
            result.equivalent_n[proxy.name] = needed
        if bound and proxy.totals.any():
            result.ridge_bound[proxy.name] = bound.of(proxy.totals * variance / 2) / float(variance @ proxy.totals**2)
    return result


def worst_cases(plan: Plan, redraws: Redraws) -> tuple[Measured, Measured]:
    """`robustness`, and `robustness_relative`."""
    inputs = plan.inputs, redraws.arms, redraws.probabilities
    plain, relative = memo.figures("worst cases", inputs, lambda: list(map(astuple, _worst_cases(plan, redraws))))
    return Measured(*plain), Measured(*relative)


def _worst_cases(plan: Plan, redraws: Redraws) -> tuple[Measured, Measured]:
    known, scale = plan.known_variance.worst, plan.scale_at_random
    relative = _relative_robustness(plan, redraws) if known is None else Measured(known, 0.0)
    if known == 1 or (scale is None and not plan.probabilities_vary):
        coins = measure.bernoulli_robustness(redraws.probabilities, scale)
        return Measured(relative.value * coins, relative.error * coins), relative
    return measure.robustness(redraws, scale), relative


def _relative_robustness(plan: Plan, redraws: Redraws) -> Measured:
    """The larger of two lower estimates: from the draws alone, and as --phi auto measures it."""
    unaided = measure.relative_robustness(redraws)
    if not worst_case.measurable(plan):
        return unaided
    # A design with no φ is modelled as a walk that balances closely.
    phi = min(max(plan.settings.phi or 0.0, 0.01), 0.99)
    return max(unaided, Measured(*worst_case.worst_case(plan, redraws.arms[:_MOST_AIDED_DRAWS], phi)))


def proxy_errors(plan: Plan, redraws: Redraws, proxies: Sequence[Proxy]) -> list[Measured]:
    return design_errors(plan, redraws, np.column_stack([proxy.totals for proxy in proxies]))


def design_errors(plan: Plan, redraws: Redraws, outcomes: Floats) -> list[Measured]:
    """The mean squared error against coin tosses, for each column of centred totals."""
    every = plan.known_variance.every
    if every is None:
        errors = measure.mean_squared_errors(redraws, outcomes)
        return errors if plan.listed is None else [Measured(each.value, 0.0) for each in errors]
    return [Measured(every if column.any() else 0.0, 0.0) for column in outcomes.T]


def equivalent_n(plan: Plan, error: float) -> int | None:
    """The units that complete randomization needs for this error. None if there is no error to match."""
    rows = int(plan.randomized.sum())
    return round(len(plan.units) * rows / max(rows - 1, 1) / error) if error > 1e-9 else None


def rivals(plan: Plan) -> Iterator[Plan]:
    """Clusters, probabilities and strata stay, but for a method that cannot fix sizes. The default method is last."""
    for name in sorted(METHODS, key=lambda name: name == DEFAULT):
        method = method_named(name)
        if plan.rows > method.most_rows:
            continue
        units = replace(plan.units, strata=()) if method.fixes_sizes is False else plan.units
        if not method.follows_recipe:
            units = replace(units, subgroups=())
        groups, listed = (plan.groups, plan.listed) if name == plan.settings.method else (None, None)
        for settings in method.as_rival(name, plan.settings, plan.strata is not None):
            yield Plan(units, settings, groups, plan.stratum_shares, recorded_list=listed)


def compare(
    plan: Plan, seed: int, own: Performance, proxies: Sequence[Proxy], columns: OwnColumns, share: float
) -> list[Rival]:
    """Each rival gets as many draws as the design's `own`, or as many as fit its `share` of the budget of work."""
    results, wanted = [], own.redraws
    for rival in rivals(plan):
        skipped = Rival(
            rival.settings.method, rival.settings.phi, rival.method.wording(rival.settings).short, Performance()
        )
        if not plan.enrolment and rival.units is plan.units and rival.settings == replace(plan.settings, phi_auto=None):
            results.append(replace(skipped, performance=own))
            continue
        try:
            if reason := rival.method.why_not_rival(rival):
                raise GswError(reason)
            count = affordable(rival.design, wanted, share)
            draws = rival.redraws(seed, count, f"Comparing: {skipped.name}") if rival.listed is None else rival.listed
        except GswError as error:
            results.append(replace(skipped, note=f"skipped: {error}"))
            continue
        redraws = Redraws(plan.at_random(draws.T).T, plan.at_random(plan.probabilities))
        note = f"only {count:,} draws: slow at this size" if count < wanted else None
        results.append(replace(skipped, performance=performance(rival, redraws, proxies, columns), note=note))
    return results
