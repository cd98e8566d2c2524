"""The answer of `gsw power`, and what it assumes."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from gswcli.base.errors import counted, listing, quoted
from gswcli.base.fixes import flag_of
from gswcli.base.values import grouped
from gswcli.report.document import Block, Heading, Picture, Text
from gswcli.report.numbers import number, percent
from gswcli.report.table import Cell, Kind, ShownTable, TableColumn
from gswcli.report.views.for_readers import readable
from gswcli.sample_size.answer import (
    CLUSTER_SIZE,
    CLUSTERS,
    DETECT,
    POWER,
    Findings,
    N,
    Solution,
    fewest,
    power_at,
    recommended,
)
from gswcli.sample_size.grid import Answered, Grid
from gswcli.sample_size.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The report's table has these multiples of the size.
_MULTIPLES = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2)
_WITHOUT_COVARIATES = "This holds for `gsw assign --exact`, then `gsw analyze`."
_WITH_COVARIATES = "This holds for `gsw assign --phi auto --exact`, then `gsw analyze --adjust auto`."
_UNADJUSTED = "This assumes that the arms' sizes are fixed, and that the analysis uses no baseline covariates."
_PLANNED = "This assumes that the assignment is balanced on the covariates, and that the analysis adjusts for them."
# What a report calls the numbers whose flags are not plain words.
_NUMBERS = {
    "detect": "effect",
    "n": "units",
    "sd": "standard deviation",
    "r2": "share explained",
    "cluster_r2": "share explained between clusters",
    "n_covariates": "covariates",
    "icc": "correlation inside clusters",
    "cac": "correlation between rounds",
    "size_cv": "variation in cluster size",
    "prob": "share treated",
}
_SOUGHT = {
    N: "The units that you need in all arms",
    CLUSTERS: "The clusters that you need in all arms",
    CLUSTER_SIZE: "The units that you need in each cluster",
    DETECT: "The effect that you can detect",
    POWER: "The power",
}


def power_screen(plain: Solution, findings: Findings, details: bool = False) -> Iterator[Block]:
    found, findings = recommended(plain, findings)
    yield Text(_answer(found, findings), "lead", flush=True)
    yield from (Text(line, flush=True) for line in _details(found, findings))
    yield Heading("Assumed")
    yield from map(Text, _assumptions(findings))
    yield Text("")
    yield Text(_holds_for(findings), flush=True)
    others = {"Without --adjust auto": findings.adjusted and plain, "Without covariates": findings.unbalanced}
    for lead, other in others.items() if details else ():
        if other:
            yield Text(f"{lead}: {_unknown(other, findings)}.", flush=True)


def grid_screen(grid: Grid, heading: Callable[[str], str] = flag_of) -> Iterator[Block]:
    """What is assumed is given once, as far as every cell shares it."""
    answers = [cell.answer for cell in grid.grid if cell.answer]
    findings, (down, *across) = answers[0].findings, grid.varied
    rows = grouped(grid.grid, lambda cell: cell.given[down])
    sought, one_power = _SOUGHT[findings.solved_for], findings.target_power and POWER not in grid.varied
    yield Text(
        sought + (f", for {percent(findings.target_power or 0.0)} power" if one_power else "") + ":", "lead", flush=True
    )
    headings = [f"{heading(name)} {cell.given[name]:g}" for name in across for cell in next(iter(rows.values()))]
    yield ShownTable(
        [
            TableColumn(heading(down), Kind.TEXT),
            *(TableColumn(name) for name in headings or [findings.solved_for.replace("_", " ")]),
        ],
        [[f"{value:g}", *(_figure(cell.answer) for cell in cells)] for value, cells in rows.items()],
    )
    if len(answers) < len(grid.grid):
        yield Text("A dash means that this power is out of reach.", "note")
    yield Heading("Assumed")
    yield from map(Text, _fixed(answers[0], {findings.solved_for, *grid.varied}))

    def names_varied(line: str) -> bool:
        return any(f"{flag_of(name)}{end}" in line for name in grid.varied for end in "),")

    every = [list(_assumptions(each.findings)) for each in answers]
    yield from (Text(line) for line in every[0] if all(line in other for other in every) and not names_varied(line))
    yield Text("")
    explains = any(each.findings.assumptions.explains for each in answers)
    yield Text(_WITH_COVARIATES if explains else _holds_for(findings), flush=True)


def _fixed(found: Answered, varying: set[str]) -> Iterator[str]:
    """The size and the effect, as far as they were given once for all."""
    solution = found.solution
    if DETECT not in varying and "control_rate" not in varying:
        yield f"The aim is to detect {_effect(solution.detect, found.findings)} (--detect)."
    elif DETECT not in varying:
        yield f"The aim is to detect a change of {number(100 * solution.detect, 3)} percentage points (--detect)."
    if not solution.clusters and N not in varying:
        yield f"There are {solution.n:,} units in all arms (--n)."
    if solution.clusters and varying.isdisjoint([N, CLUSTERS]):
        yield f"There are {solution.clusters:,} clusters in all arms (--clusters)."
    if solution.clusters and varying.isdisjoint([N, CLUSTER_SIZE]):
        yield f"A cluster has {number(solution.size, 3)} units (--cluster-size)."


def _figure(found: Answered | None) -> Cell | None:
    if found is None:
        return None
    solution, sought = found.findings.adjusted or found.solution, found.findings.solved_for
    if sought == POWER:
        return Cell(math.floor(1000 * solution.power + 1e-6) / 1000, Kind.PERCENT)
    return Cell(getattr(solution, sought), Kind.NUMBER if sought == DETECT else Kind.COUNT)


def _by_size(found: Solution, findings: Findings) -> tuple[str, float, float, Callable[..., float]]:
    """What the size counts, the answer's and the least, and the power at any."""
    study, by_size = findings.assumptions, findings.solved_for == CLUSTER_SIZE
    label = "units in each cluster" if by_size else f"{'clusters' if study.clustered else 'units'} in all arms"
    own, least = (found.size, 1) if by_size else (found.count, fewest(study))

    def power(size: float, adjusted: bool = False) -> float:
        count, each = (found.count, size) if by_size else (size, found.size)
        return power_at(study, count, each, found.detect, adjusted)

    return label, own, least, power


def power_chart(found: Solution, findings: Findings) -> "Figure":
    from gswcli.report import figures

    found, findings = recommended(found, findings)
    label, own, least, power = _by_size(found, findings)
    steps = [least + (2 * own - least) * k / 100 for k in range(101)]
    curves = (
        {"adjusted for the covariates": [power(step, adjusted=True) for step in steps]} if findings.adjusted else {}
    )
    curves["difference in means"] = [power(step) for step in steps]
    return figures.power_curves(steps, curves, (own, found.power), label)


def power_report(found: Solution, findings: Findings) -> bytes:
    from gswcli.report import figures
    from gswcli.report.writers import html

    found, findings = recommended(found, findings)
    label, own, least, power = _by_size(found, findings)
    with figures.style():
        picture = figures.inline(power_chart(found, findings))
    sizes = sorted({max(round(own * multiple), least) for multiple in _MULTIPLES})
    blocks = [
        *readable(power_screen(found, findings)),
        Text(_PLANNED if findings.adjusted else _UNADJUSTED),
        *readable(Text(warning, "warning") for warning in findings.warnings),
        Heading("Power against size"),
        Picture(picture, f"The chance of detecting {_effect(found.detect, findings)}. The dot is the answer above."),
        ShownTable(
            [TableColumn(label, Kind.COUNT), TableColumn("power", Kind.DECIMAL)],
            [[size, power(size, adjusted=findings.adjusted is not None)] for size in sizes],
        ),
    ]
    return html.page("Sample size and power", blocks)


def _answer(found: Solution, findings: Findings) -> str:
    size, effect = _size(found), _effect(found.detect, findings)
    if findings.solved_for == POWER:
        return f"With {size} you have {_chance(found.power)} power to detect {effect}."
    power = percent(findings.target_power or 0.0)
    if findings.solved_for == DETECT:
        return f"With {size} you can detect {effect}, with {power} power."
    return f"You need {size} to detect {effect}, with {power} power."


def _details(found: Solution, findings: Findings) -> Iterator[str]:
    study, counts = findings.assumptions, [arm.clusters or arm.n for arm in findings.arms]
    if study.steps:
        each = " or ".join(f"{count:,}" for count in sorted(set(counts)))
        yield (
            f"That is {each} at each of {study.steps} starts, and {found.n * (study.steps + 1):,} observations in "
            f"{study.steps + 1} rounds. The effect is the average after the start, and may build up or fade."
        )
        if findings.immediate:
            yield (
                "If it came in full at the start and never changed, as Hussey and Hughes's formula assumes: "
                f"{_unknown(findings.immediate, findings)}."
            )
        return
    if len(set(counts)) == 1:
        split = f"{counts[0]:,} {'clusters ' if found.clusters else ''}in each of {len(counts)} arms"
    else:
        noun = " clusters" if found.clusters else ""
        parts = [f"{count:,}{noun} in {quoted(arm.arm, 16)}" for count, arm in zip(counts, findings.arms, strict=True)]
        split = listing(parts, most=3)
    yield f"That is {split}" + (f", and {found.n:,} units in all." if found.clusters else ".")
    if findings.detect_fall is not None:
        yield f"You can also detect a fall to {_rate((study.control_rate or 0.0) + findings.detect_fall)}."


def _size(found: Solution) -> str:
    return f"{found.clusters:,} clusters of {number(found.size, 3)}" if found.clusters else f"{found.n:,} units"


def _effect(detect: float, findings: Findings) -> str:
    study = findings.assumptions
    if (rate := study.control_rate) is not None:
        among = " among those who take it up" if study.take_up < 1 else ""
        return f"a {'rise' if detect > 0 else 'fall'} from {_rate(rate)} to {_rate(rate + detect)}{among}"
    shown = number(detect, 3 if findings.solved_for == DETECT else 6)
    if study.sd is None:
        return f"{shown} standard deviation{'' if shown == '1' else 's'}"
    return f"an effect of {shown}" + (f" on {quoted(findings.pilot.outcome, 30)}" if findings.pilot else "")


def _rate(share: float) -> str:
    return f"{number(100 * share, 3)}%"


def _chance(power: float) -> str:
    """Rounded down, so that 79.6% is not taken for enough."""
    return "over 99%" if power > 0.99 else f"{math.floor(100 * power + 1e-6)}%"


def _assumptions(findings: Findings) -> Iterator[str]:
    study, pilot = findings.assumptions, findings.pilot

    def source(name: str) -> str:
        measured = pilot is not None and getattr(pilot, name) == getattr(study, name)
        return "(pilot)" if measured else f"({flag_of(name)})"

    several = ", of each arm against the first" if len(study.shares) > 2 and not study.steps else ""
    yield f"A two-sided {percent(1 - study.level)} test{several} (--level)."
    if study.control_rate is not None:
        yield f"A yes/no outcome, with {_rate(study.control_rate)} yes without treatment {source('control_rate')}."
    elif study.sd is not None:
        in_sd = number(abs(findings.detect_in_sd), 3)
        yield f"The standard deviation is {number(study.sd)} {source('sd')}, so the effect is {in_sd} of it."
    if study.icc is not None:
        yield f"The intracluster correlation is {number(study.icc, 3)} {source('icc')}."
        sizes = (
            f"Cluster sizes vary by {study.size_cv:.0%} of their mean"
            if study.size_cv
            else "Clusters are of equal size"
        )
        yield f"{sizes}, with a fresh sample in each round." if study.steps else f"{sizes} {source('size_cv')}."
    if study.cac is None:
        yield _covariates(study, source("r2"), source("cluster_r2"), source("n_covariates"))
    else:
        yield f"A cluster's level has a correlation of {number(study.cac, 3)} between any two rounds (--cac)."
    if study.take_up < 1:
        yield f"Take-up is {percent(study.take_up)}, and the effect is on those who take it up (--take-up)."
    else:
        yield "Everyone who is offered the treatment takes it up (--take-up)."
    lost = f"{percent(study.attrition)} of outcomes are lost, at random" if study.attrition else "No outcome is lost"
    yield f"{lost} (--attrition)."
    if pilot:
        clusters = f" in {pilot.clusters:,} clusters" if pilot.clusters else ""
        yield f"The pilot has {pilot.n:,} units{clusters}. Its R2 is cross-validated."


def _covariates(study: Study, inside: str, between: str, how_many: str) -> str:
    if not study.explains:
        flags = "(--r2, --cluster-r2)" if study.clustered and inside != "(pilot)" else inside
        none = f"None of {study.n_covariates} covariates {how_many}" if study.n_covariates > 1 else ""
        return f"{none or 'No baseline covariate'} predicts the outcome {flags}."
    verb = "explains" if study.n_covariates == 1 else "explain"
    lead = f"{counted(study.n_covariates, 'covariate')} {how_many} {verb} {_rate(study.r2)}"
    if study.cluster_r2 is None:
        return f"{lead} of the variance {inside}."
    return f"{lead} of the variance inside clusters {inside}, and {_rate(study.cluster_r2)} between them {between}."


def _holds_for(findings: Findings) -> str:
    if findings.assumptions.steps:
        return "This holds for `gsw assign --exact` with an arm for each start, then `gsw analyze --start`."
    return _WITH_COVARIATES if findings.assumptions.explains else _WITHOUT_COVARIATES


def _unknown(found: Solution, findings: Findings) -> str:
    rate = findings.assumptions.control_rate
    return {
        N: f"{found.n:,} units",
        CLUSTERS: f"{found.count:,} clusters",
        CLUSTER_SIZE: f"clusters of {number(found.size, 3)}",
        DETECT: number(found.detect, 3) if rate is None else f"to {_rate(rate + found.detect)}",
        POWER: _chance(found.power),
    }[findings.solved_for]


def grid_report(grid: Grid) -> bytes:
    from gswcli.report.writers import html

    blocks = [*grid_screen(grid, heading=_in_words), *(Text(warning, "warning") for warning in grid.warnings)]
    return html.page("Sample size and power", readable(blocks))


def _in_words(name: str) -> str:
    return _NUMBERS.get(name, name.replace("_", " "))
