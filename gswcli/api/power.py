"""How many units or clusters, what effect, or what power."""

import math
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import TYPE_CHECKING, Any

from gswcli.api.requests import PowerRequest, takes
from gswcli.base.errors import UsageError
from gswcli.base.fields import part
from gswcli.base.fixes import Fix, flag_of
from gswcli.base.values import Numbers, fraction, whole, within
from gswcli.report.writers.json import to_json
from gswcli.sample_size.answer import MOST_UNITS, Findings, OutOfReach, Question, Solution, answer
from gswcli.sample_size.grid import Answered, Grid, GridCell, lists_among
from gswcli.sample_size.pilot import Pilot
from gswcli.sample_size.study import Study
from gswcli.tables.reading import Reading
from gswcli.trial.options import MOST_ARMS, DesignOptions, named_arms

if TYPE_CHECKING:
    from gswcli.api.tables import Chart

_POWER, _ICC, _CAC, _COVARIATES = 0.8, 0.05, 0.8, 5
_PILOT_COLUMNS = ("cluster", "covariates", "exclude", "categorical", "id")
_LARGEST = 1e100
_NUMBERS = [each.name for each in fields(PowerRequest) if str(each.type).startswith("Numbers")]


@dataclass(frozen=True)
class Power(Solution):
    """The result of `power`: `n`, `clusters`, `cluster_size`, `detect` and `power`, whichever was asked for."""

    findings: Findings

    def __repr__(self) -> str:
        clusters = f" in {self.clusters:,} clusters" if self.clusters else ""
        return f"<Power {self.power:.3f} to detect {self.detect:.4g} with {self.n:,} units{clusters}; see to_dict()>"

    @property
    def warnings(self) -> list[str]:
        return self.findings.warnings

    def figure(self) -> "Chart":
        """The curve of power against size that `--figure` writes."""
        from gswcli.api.tables import Chart
        from gswcli.report.views.power import power_chart

        return Chart(lambda: power_chart(self, self.findings))

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw power --json`."""
        return to_json(part(self, Solution), self.findings)


class PowerGrid(Grid):
    """The result of `power` for lists."""

    def __repr__(self) -> str:
        return f"<PowerGrid over {' and '.join(self.varied)}; see to_dict()>"

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw power --json`."""
        return to_json(self)


@takes(PowerRequest)
def power(request: PowerRequest) -> Any:
    """Given two of size, effect and power, find the third, as a `Power`. A `pilot` table is optional.

    The keywords are the flags of `gsw power`. With a list for one or two of the numbers, it returns a `PowerGrid`.
    """
    lists = lists_among({name: getattr(request, name) for name in _NUMBERS})
    cases: list[dict[str, Any]] = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    lossiest = max(cases, key=lambda case: fraction(case.get("attrition", 0), "--attrition"))
    pilot, notes = _pilot(replace(request, **lossiest))
    if len(cases) == 1:
        found = _answered(replace(request, **cases[0]), pilot, notes)
        return Power(**vars(found.solution), findings=found.findings)
    varied = [name for name, values in lists.items() if len(values) > 1]
    cells = []
    for case in cases:
        given = {name: float(fraction(case[name], flag_of(name))) for name in varied}
        try:
            cells.append(GridCell(given, _answered(replace(request, **case), pilot, list(notes))))
        except OutOfReach as error:
            if len(cells) == len(cases) - 1 and not any(cell.answer for cell in cells):
                raise
            cells.append(GridCell(given, None, str(error)))
    warnings = (each for cell in cells if cell.answer for each in cell.answer.findings.warnings)
    return PowerGrid(varied, cells, list(dict.fromkeys(warnings)))


def _answered(request: PowerRequest, pilot: Pilot | None, notes: list[str]) -> Answered:
    study = _as_wedge(_study(request, pilot), request)
    return Answered(*answer(study, _question(request, study, pilot, notes), pilot, notes))


def _pilot(request: PowerRequest) -> tuple[Pilot | None, list[str]]:
    if request.pilot is None:
        for name in ("outcome", *_PILOT_COLUMNS, *(each.name for each in fields(Reading))):
            if getattr(request, name) is not None:
                number = {"cluster": "--clusters", "covariates": "--n-covariates"}.get(name)
                otherwise = f" For a number of them, use {number}." if number else ""
                raise UsageError(f"{flag_of(name)} is for a pilot's file, and none was given.{otherwise}")
        return None, []
    if not request.outcome:
        raise UsageError("Name the pilot's outcome with --outcome.")
    # Without a file, the command has no need of pandas.
    from gswcli.intake.baseline.pilot import read_pilot
    from gswcli.intake.source import open_table

    table = open_table(request.pilot, part(request, Reading))
    columns = DesignOptions(**{name: getattr(request, name) for name in _PILOT_COLUMNS})
    expects_loss = within(request.attrition, "--attrition", 0, 1, "[)") > 0
    return read_pilot(table, request.outcome, columns, expects_loss), table.notes


def _study(request: PowerRequest, pilot: Pilot | None) -> Study:
    def assumed(name: str, default: Any, high: float, ends: str = "[]") -> Any:
        """The flag's value, or else the pilot's, or else the default."""
        if (given := getattr(request, name)) is not None:
            return within(given, flag_of(name), 0, high, ends)
        return default if (measured := getattr(pilot, name, None)) is None else measured

    if request.sd is not None and request.control_rate is not None:
        raise UsageError("--control-rate fixes the spread of a yes/no outcome. Leave out ", Fix(sd=None), ".")
    rate = None if request.sd is not None else assumed("control_rate", None, 1, "()")
    clustered = any(each is not None for each in (request.clusters, request.cluster_size, request.cluster))
    for name in () if clustered else ("icc", "cluster_r2", "size_cv"):
        if getattr(request, name) is not None:
            raise UsageError(
                Fix(**{name: None}),
                " is for a trial with clusters. Give --cluster-size or --clusters, or leave it out.",
            )
    r2, cluster_r2 = assumed("r2", 0.0, 1, "[)"), assumed("cluster_r2", 0.0, 1, "[)") if clustered else None
    n_covariates = (getattr(pilot, "n_covariates", 0) or _COVARIATES) if r2 or cluster_r2 else 0
    if request.n_covariates is not None:
        n_covariates = _count(request.n_covariates, "--n-covariates", int(bool(r2 or cluster_r2)))
    return Study(
        shares=_shares(request),
        level=within(request.level, "--level", 0, 1, "()"),
        take_up=within(request.take_up, "--take-up", 0, 1, "(]"),
        attrition=within(request.attrition, "--attrition", 0, 1, "[)"),
        sd=assumed("sd", None, _LARGEST, "(]") if rate is None else math.sqrt(rate * (1 - rate)),
        control_rate=rate,
        r2=r2,
        n_covariates=n_covariates,
        icc=assumed("icc", _ICC, 1) if clustered else None,
        cluster_r2=cluster_r2,
        size_cv=assumed("size_cv", 0.0, 5) if clustered else None,
    )


def _as_wedge(study: Study, request: PowerRequest) -> Study:
    if request.steps is None:
        if request.cac is not None:
            raise UsageError("--cac is for a stepped wedge. Give --steps, or leave out ", Fix(cac=None), ".")
        return study
    if not study.clustered:
        raise UsageError("A stepped wedge needs --cluster-size: the units seen in each cluster in each round.")
    for name in ("n", "prob", "arms", "r2", "cluster_r2", "n_covariates", "size_cv"):
        if getattr(request, name) is not None:
            raise UsageError(
                "--steps plans for equal numbers of equal clusters at each start, with no covariates but the earlier "
                "rounds. Leave out ", Fix(**{name: None}), ".",
            )  # fmt: skip
    steps = int(within(whole(request.steps, "--steps"), "--steps", 2, MOST_ARMS))
    return replace(
        study,
        shares={f"start {k + 1}": 1 / steps for k in range(steps)},
        steps=steps,
        cac=within(_CAC if request.cac is None else request.cac, "--cac", 0, 1),
        r2=0.0,
        cluster_r2=0.0,
        n_covariates=0,
        size_cv=0.0,
    )


def _shares(request: PowerRequest) -> dict[str, float]:
    shares = (
        DesignOptions(arms=named_arms(request.arms), prob=None if request.prob is None else str(request.prob))
        .settings()
        .live_arms
    )
    if min(shares.values()) < 1e-6:
        raise UsageError("Every arm needs a share of at least one in a million. Check --prob or --arms.")
    return {arm: float(share) for arm, share in shares.items()}


def _question(request: PowerRequest, study: Study, pilot: Pilot | None, notes: list[str]) -> Question:
    count, size = _size(request, study, pilot, notes)
    detect = None if request.detect is None else _effect(request.detect, study)
    if detect is not None and abs(detect) > 2 and study.sd is None and study.control_rate is None:
        notes.append("--detect is in standard deviations, and that is very many. For the outcome's units, add --sd.")
    if count is not None and size is not None and detect is not None:
        if request.power is not None:
            raise UsageError(
                "Size, effect and power are all given, which leaves nothing to find. Leave out ", Fix(power=None),
                " to find the power, or ", Fix(detect=None), " to find the effect.",
            )  # fmt: skip
        return Question(count, size, detect, None)
    if count is None and detect is None:
        raise UsageError(
            "Give the effect to find the size, as in gsw power --detect 0.3, or the size to find the effect, as in "
            f"gsw power {'--clusters 40 --cluster-size 20' if study.clustered else '--n 400'}."
        )
    if size is None and detect is None:
        raise UsageError("Give --cluster-size to find the effect, or --detect to find the size of the clusters.")
    power = within(_POWER if request.power is None else request.power, "--power", 0, 1, "()")
    if power <= 1 - study.level + 1e-9:
        meant = (
            (f" For a {study.level:.0%} test, give ", Fix(level=f"{1 - study.level:g}"), ".")
            if study.level < 0.5
            else ()
        )
        raise UsageError(
            f"--power must be above {1 - study.level:g}, which the test has with no effect at all.", *meant
        )
    return Question(count, size, detect, power)


def _size(
    request: PowerRequest, study: Study, pilot: Pilot | None, notes: list[str]
) -> tuple[int | None, float | None]:
    """How many are randomized, and the mean number of units in each."""
    n = None if request.n is None else _count(request.n, "--n", 1)
    if not study.clustered:
        return n, 1.0
    count = None if request.clusters is None else _count(request.clusters, "--clusters", 1)
    size = None if request.cluster_size is None else within(request.cluster_size, "--cluster-size", 1, 1e9)
    if n is not None and count is not None:
        if size is not None and abs(count * size - n) > 0.5:
            raise UsageError(
                f"{count:,} clusters of {size:g} are {count * size:,.0f} units, not {n:,}. Leave out ", Fix(n=None), "."
            )
        if n < count:
            raise UsageError(f"{n:,} units cannot fill {count:,} clusters. --n counts the units in all of them.")
        return count, n / count
    asks_for_size = count is not None and request.detect is not None and request.power is not None
    if size is None and pilot and not asks_for_size:
        size = pilot.cluster_size
    if n is not None and size is not None:
        count = max(round(n / size), 1)
        if abs(count * size - n) > 0.5:
            notes.append(f"{n:,} units are taken as {count:,} clusters of {n / count:.4g}.")
        return count, n / count
    return count, size


def _count(value: Numbers, flag: str, fewest: int) -> int:
    count = whole(value, flag, fewest)
    if count > MOST_UNITS:
        raise UsageError(f"{flag} must be at most {MOST_UNITS:,}.")
    return count


def _effect(value: Numbers, study: Study) -> float:
    effect, rate = within(value, "--detect", -_LARGEST, _LARGEST), study.control_rate
    if rate is None and str(value).strip().endswith("%"):
        raise UsageError(
            f"--detect {value} is a share, and the outcome is not one. Give the effect in standard deviations, or in "
            "the outcome's units with --sd. For a yes/no outcome, add --control-rate."
        )
    if not effect:
        raise UsageError("--detect cannot be 0: no trial can detect an effect of nothing.")
    if rate is not None and not -1e-12 <= rate + effect <= 1 + 1e-12:
        raise UsageError(
            f"--detect {value} would take the rate from {rate:.4g} to {rate + effect:.4g}. Give the change as a share: "
            "0.05 for a rise of 5 percentage points, or -0.05 for a fall."
        )
    if abs(effect) > _LARGEST * study.unit:
        raise UsageError(f"--detect {value} is out of all proportion to a standard deviation of {study.unit:g}.")
    return effect
