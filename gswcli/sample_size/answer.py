"""Given two of size, effect and power, the third."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from gswcli.base.errors import GswError, UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.rollout.schedule import FEWEST_ROWS
from gswcli.inference.small_arms import least_arm_size
from gswcli.inference.sparse_outcomes import FEWEST
from gswcli.sample_size.detection import least
from gswcli.sample_size.pilot import Pilot
from gswcli.sample_size.study import Study

N, CLUSTERS, CLUSTER_SIZE, DETECT, POWER = "n", "clusters", "cluster_size", "detect", "power"
MOST_UNITS = 10**12
_SMALL_PILOT, _FEW_PILOT_CLUSTERS = 100, 30
# Unequal arms are rounded up to whole numbers only where that adds no more than this share.
_ROUNDING = 0.02


class OutOfReach(GswError):
    """No size, or no effect, has the power."""


@dataclass(frozen=True)
class Question:
    """`count` is of what is randomized, and `size` is 1 for units. One of the four is None."""

    count: int | None
    size: float | None
    detect: float | None
    power: float | None


@dataclass(frozen=True)
class Solution:
    """`power` is that of this size and effect, which after rounding up is a little over what was asked."""

    n: int
    clusters: int | None
    cluster_size: float | None
    detect: float
    power: float

    @property
    def count(self) -> int:
        return self.clusters or self.n

    @property
    def size(self) -> float:
        return self.cluster_size or 1.0


@dataclass(frozen=True)
class Arm:
    arm: str
    n: int
    clusters: int | None


@dataclass(frozen=True)
class Findings:
    """`adjusted` answers the same question for --adjust auto, and `unbalanced` for no covariates.

    `detect_fall` is the fall in a rate that has the same power as the rise. For a stepped wedge, `immediate` is the
    answer of Hussey and Hughes's model, in which the effect arrives in full at the start.
    """

    solved_for: str
    target_power: float | None
    detect_in_sd: float
    detect_fall: float | None
    arms: list[Arm]
    adjusted: Solution | None
    unbalanced: Solution | None
    assumptions: Study
    pilot: Pilot | None
    warnings: list[str]
    immediate: Solution | None = None


def answer(study: Study, question: Question, pilot: Pilot | None, notes: list[str]) -> tuple[Solution, Findings]:
    if question.count is not None and question.count < fewest(study):
        needs = (
            "every start needs one, and a variance four"
            if study.steps
            else "every arm needs at least two with an outcome"
        )
        raise UsageError(
            f"{question.count:,} {'clusters' if study.clustered else 'units'} are too few: {needs}, which takes "
            f"{fewest(study):,} in all."
        )
    found = solve(study, question)
    if found is None:
        raise _out_of_reach(study, question)
    plain = replace(study, r2=0.0, cluster_r2=0.0 if study.clustered else None, n_covariates=0)
    return found, Findings(
        solved_for=_unknown(study, question),
        target_power=question.power,
        detect_in_sd=found.detect / (study.sd or 1.0),
        detect_fall=_fall(study, found) if question.detect is None else None,
        arms=_arms(study, found),
        adjusted=solve(study, question, adjusted=True) if study.explains else None,
        unbalanced=solve(plain, question) if study.explains else None,
        assumptions=study,
        pilot=pilot,
        warnings=[*notes, *_warnings(study, found, pilot)],
        immediate=solve(replace(study, is_immediate=True), question) if study.steps else None,
    )


def recommended(found: Solution, findings: Findings) -> tuple[Solution, Findings]:
    """The answer for the analysis that gsw recommends, which adjusts for any covariates."""
    if (adjusted := findings.adjusted) is None:
        return found, findings
    study = findings.assumptions
    return adjusted, replace(
        findings,
        detect_in_sd=adjusted.detect / (study.sd or 1.0),
        detect_fall=_fall(study, adjusted, adjusted=True) if findings.solved_for == DETECT else None,
        arms=_arms(study, adjusted),
    )


def _fall(study: Study, found: Solution, adjusted: bool = False) -> float | None:
    if study.control_rate is None or found.detect <= 0:
        return None
    return study.detection.detectable(study.precision(found.count, found.size, adjusted), found.power, -1)


def power_at(study: Study, count: float, size: float, detect: float, adjusted: bool = False) -> float:
    return study.detection.power(study.precision(count, size, adjusted), detect / study.unit)


def fewest(study: Study) -> int:
    """The least count that gives every arm two units or clusters with an outcome."""
    if study.steps:
        return max(study.steps, 4)
    responding = 1 if study.clustered else 1 - study.attrition
    return math.ceil(2 / min(study.shares.values()) / responding - 1e-9)


def solve(study: Study, question: Question, adjusted: bool = False) -> Solution | None:
    """None if no size, or no effect, has the power."""
    count, size, detect, power = question.count, question.size, question.detect, question.power or 0.0

    def enough(count: float, size: float) -> bool:
        return power_at(study, count, size, detect or 0.0, adjusted) >= power

    if count is None:
        exact = least(lambda count: enough(count, size or 1), fewest(study), MOST_UNITS / (size or 1))
        count = None if exact is None else _whole_arms(study, exact)
    elif size is None:
        exact = least(lambda size: enough(count or 0, size), 1, MOST_UNITS / count)
        size = None if exact is None else math.ceil(exact - 1e-5)
    elif detect is None:
        found = study.precision(count, size, adjusted)
        effect = study.detection.detectable(found, power)
        if effect is None and study.control_rate is not None:
            effect = study.detection.detectable(found, power, -1)
        detect = None if effect is None else effect * study.unit
    if count is None or size is None or detect is None:
        return None
    reached = power if question.detect is None else power_at(study, count, size, detect, adjusted)
    if not study.clustered:
        return Solution(count, None, None, detect, reached)
    return Solution(round(count * size), count, float(size), detect, reached)


def _whole_arms(study: Study, exact: float) -> int:
    least_count = math.ceil(exact - 1e-5)
    room = max(len(study.shares) - 1, min(int(_ROUNDING * exact), 100))
    for count in range(least_count, least_count + room + 1):
        if all(abs(count * share - round(count * share)) < 1e-4 for share in study.shares.values()):
            return count
    return least_count


def _unknown(study: Study, question: Question) -> str:
    if question.count is None:
        return CLUSTERS if study.clustered else N
    if question.size is None:
        return CLUSTER_SIZE
    return DETECT if question.detect is None else POWER


def _arms(study: Study, found: Solution) -> list[Arm]:
    counts = _apportion(found.count, list(study.shares.values()))
    units = _apportion(found.n, [count / found.count for count in counts])
    return [
        Arm(name, n, count if study.clustered else None)
        for name, n, count in zip(study.shares, units, counts, strict=True)
    ]


def _apportion(total: int, shares: list[float]) -> list[int]:
    """By largest remainders."""
    counts = [int(total * share) for share in shares]
    for k in sorted(range(len(shares)), key=lambda k: counts[k] - total * shares[k])[: total - sum(counts)]:
        counts[k] += 1
    return counts


def _out_of_reach(study: Study, question: Question) -> OutOfReach:
    power = f"{100 * (question.power or 0):.4g}% power"
    if question.detect is None:
        return OutOfReach(f"No effect, however large, has {power} in a trial this small. Give a larger size.")
    if question.count is None:
        return OutOfReach(f"No trial of under {MOST_UNITS:,} units has {power} for so small an effect. Check --detect.")
    most = power_at(study, question.count, MOST_UNITS / question.count, question.detect)
    problem = f"{question.count:,} clusters cannot reach {power}, however large they are: the limit is {most:.0%}."
    if (found := solve(study, replace(question, count=None, size=100))) is None:
        return OutOfReach(problem)
    return OutOfReach(problem, " With 100 units in each you would need ", Fix(clusters=str(found.count)), ".")


def _warnings(study: Study, found: Solution, pilot: Pilot | None) -> Iterator[str]:
    reference, *others = (share * (1 - study.attrition) * found.n for share in study.shares.values())
    smallest = min(study.shares.values()) * found.clusters if found.clusters else min(reference, *others)
    least_tested = least_arm_size(list(study.shares.values()))
    if study.steps and found.count < FEWEST_ROWS:
        yield f"With fewer than {FEWEST_ROWS} clusters, this figure and the interval itself are less well tested."
    if smallest < least_tested - 1e-9 and not study.steps:
        yield (
            f"An arm has fewer than {least_tested} {'clusters' if study.clustered else 'units with an outcome'}, where "
            "this figure and the interval itself are less well tested."
        )
    if (control := study.control_rate) is not None and not study.steps:
        arms = (control, reference), (control + found.detect * study.take_up, min(others))
        if min(min(rate, 1 - rate) * n for rate, n in arms) < FEWEST:
            yield f"An arm expects fewer than {FEWEST} of the rarer answer, so this figure is rough."
    if pilot and pilot.clusters and pilot.clusters < _FEW_PILOT_CLUSTERS:
        yield f"The pilot has only {pilot.clusters} clusters, so its ICC is rough. Try a larger one with --icc."
    elif pilot and pilot.n < _SMALL_PILOT:
        yield (
            f"The pilot has only {pilot.n} outcomes, so the size that it implies may be off by "
            f"{2 * math.sqrt(2 / (pilot.n - 1)):.0%} or so."
        )
