"""Examine a design, before the draw or after it."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import pandas as pd

from gswcli.api.caching import using_cache
from gswcli.api.requests import DiagnoseRequest, takes
from gswcli.api.tables import Chart, PaperTable, Report
from gswcli.base.arrays import Floats
from gswcli.base.errors import GswError, UsageError
from gswcli.base.fields import part
from gswcli.base.fixes import Fix
from gswcli.base.values import within
from gswcli.covariates.column import Column
from gswcli.diagnostics.arms.balance import Described
from gswcli.diagnostics.arms.baseline import BaselineSummary, describe_baseline
from gswcli.diagnostics.diagnosis import DEFAULT_REDRAWS, DiagnosisResult, examine
from gswcli.diagnostics.performance.proxies import standardize_proxy
from gswcli.diagnostics.planning.command import AssignCommand
from gswcli.diagnostics.planning.power import PowerSettings
from gswcli.inference.experiment import Experiment, plan_redraws
from gswcli.intake.baseline.recorded_options import NO_FILE, recorded_command
from gswcli.intake.candidate import (
    Candidate,
    declared_candidate,
    described,
    planned_candidate,
    recorded_candidate,
)
from gswcli.intake.outcomes.baseline import open_both
from gswcli.intake.outcomes.more_baseline import open_baseline
from gswcli.intake.source import open_table
from gswcli.record.file import is_record, load
from gswcli.report import frames
from gswcli.report.options import BalanceTableKeywords, BalanceTableOptions
from gswcli.report.style import Naming, Style, naming
from gswcli.report.writers.json import to_json
from gswcli.trial.options import DesignOptions
from gswcli.trial.trial import Trial

_PLAN_A_SURVEY = "To plan a survey of households in these units, use gsw power with --cluster-size and --icc."


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The result of `diagnose`."""

    result: DiagnosisResult
    _experiment: Experiment
    _trial: Trial | None
    _names: Naming
    _options: BalanceTableOptions
    _described: Described | None = None

    def __repr__(self) -> str:
        return f"<Diagnosis from {self._experiment.count:,} redraws; see to_dict()>"

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw diagnose --json`."""
        return to_json(self.result)

    def redraws(self) -> pd.DataFrame:
        """The ID, then a column for each redraw: `treated1`, `treated2`, ... of 0/1, or `arm1`, ... of codes from 0."""
        return frames.redraws(self._experiment)

    def table(self, **options: Unpack[BalanceTableKeywords]) -> PaperTable:
        """The balance table that `--table` writes. Its keywords override those given to `diagnose`."""
        from gswcli.report.views.paper.balance import paper_balance_table

        return PaperTable(paper_balance_table(self.result, self.baseline(), self.style(**options)))

    def report(self, details: bool = False, **options: Unpack[BalanceTableKeywords]) -> Report:
        """What `--report` writes. It has the rival designs if `diagnose` was given `compare`.

        `details` adds a technical appendix.
        """
        from gswcli.report.views.report import html_report

        return Report(html_report(self.result, self.baseline(), self.style(**options), details=details))

    def figure(self, **options: Unpack[BalanceTableKeywords]) -> Chart:
        """The chart of balance that `--figure` writes."""
        from gswcli.report import figures
        from gswcli.report.views.balance import labelled

        if not self.result.balance:
            raise GswError(
                "This design has no covariates to chart. Use --describe, or leave out ", Fix(figure=None), "."
            )
        return Chart(partial(figures.love_plot, labelled(self.result.balance, self.style(**options))))

    def baseline(self) -> BaselineSummary:
        return describe_baseline(self._experiment, self._trial, self._described)

    def style(self, **options: Unpack[BalanceTableKeywords]) -> Style:
        chosen = self._options.overridden(options)
        return replace(self._names.style(chosen), balance_p_values=chosen.p_values)

    def imbalances(self) -> Floats | None:
        """The Mahalanobis imbalance of each redraw, or None if there are no covariates."""
        return self.result.joint_test.redrawn if self.result.joint_test else None


@takes(DiagnoseRequest)
@using_cache()
def diagnose(request: DiagnoseRequest) -> Diagnosis:
    """Diagnose a trial, a record's path, or covariates with the keywords of `assign`.

    The keywords are the flags of `gsw diagnose`.
    """
    _aims(request)
    request.check_table()
    return _diagnosed(request, described(_open(request), request.describe, request.categorical))


def diagnose_for_report(trial: Trial, covariates: tuple[Column, ...] | None, compare: bool) -> Diagnosis:
    """`covariates` are the design's, if any have been corrected."""
    with using_cache():
        return _diagnosed(
            DiagnoseRequest(trial, compare=compare),
            Candidate(trial.plan, trial, {}, [], (), Described(covariates) if covariates else None),
        )


def _diagnosed(request: DiagnoseRequest, candidate: Candidate) -> Diagnosis:
    r2, aims = None if request.r2 is None else within(request.r2, "--r2", 0, 1), _aims(request)
    if not candidate.plan.randomized.any():
        raise GswError("No stratum has every arm, so this design cannot be diagnosed as a whole, and has no --report.")
    names = naming(
        candidate.plan,
        candidate.titles,
        [column.name for column in candidate.described.columns] if candidate.described else (),
    )
    # A mistyped --label is refused before the work is done.
    names.style(request)
    if request.cluster_r2 is not None and candidate.plan.units.cluster is None:
        raise UsageError(f"--cluster-r2 is for a design with clusters. Use --r2. {_PLAN_A_SURVEY}")
    seed = candidate.trial.seed if candidate.trial else request.given_seed or 0
    experiment = plan_redraws(candidate.plan, seed, request.redraws, DEFAULT_REDRAWS)
    proxies = [standardize_proxy(experiment, name, values) for name, values in candidate.proxies.items()]
    if request.icc != DiagnoseRequest.icc and not candidate.plan.units.cluster:
        candidate.notes.append(f"--icc is not used, since the baseline has no clusters. {_PLAN_A_SURVEY}")
    asked = _assign_command(request, candidate.trial)
    result = examine(
        experiment, candidate.trial, proxies, r2, aims, request.compare, candidate.notes, asked, candidate.described
    )
    return Diagnosis(
        result, experiment, candidate.trial, names, part(request, BalanceTableOptions), candidate.described
    )


def _assign_command(request: DiagnoseRequest, trial: Trial | None) -> AssignCommand | None:
    if trial is not None:
        return None if trial.declared else recorded_command(trial)
    file = os.fspath(request.source) if isinstance(request.source, str | os.PathLike) else NO_FILE
    return AssignCommand(file, vars(request.reading) | vars(request.design))


def _aims(request: DiagnoseRequest) -> PowerSettings:
    return PowerSettings(
        power=within(request.power, "--power", 0.5, 1, "[)"),
        level=within(request.level, "--level", 0, 1, "()"),
        take_up=within(request.take_up, "--take-up", 0, 1, "(]"),
        attrition=within(request.attrition, "--attrition", 0, 1, "[)"),
        icc=within(request.icc, "--icc", 0, 1),
        cluster_r2=within(request.cluster_r2 or 0, "--cluster-r2", 0, 1),
    )


def _open(request: DiagnoseRequest) -> Candidate:
    source = request.source
    if isinstance(source, str | os.PathLike) and is_record(source):
        source = load(source)
    if not isinstance(source, Trial) and request.treatment is not None:
        table, more = open_both(source, request.baseline, None, request.reading)
        seed = request.given_seed or 0
        return declared_candidate(table, request.treatment, request.design, request.outcome, seed, more)
    if not isinstance(source, Trial):
        if request.baseline is not None:
            raise UsageError(
                "--baseline adds to a record, or to a file with --treatment. Before the draw, put the columns in the "
                "file itself, and leave out ", Fix(baseline=None), ".",
            )  # fmt: skip
        return planned_candidate(open_table(source, request.reading), request.design, request.outcome)
    design = replace(request.design, categorical=None, id=None, cluster=None) if request.describe else request.design
    if design != DesignOptions() or request.seed is not None or request.treatment is not None:
        raise UsageError("A record fixes the design and the seed. To try other options, diagnose the covariates file.")
    more = None if request.baseline is None else open_baseline(request.baseline, source, request.reading)
    return recorded_candidate(source, request.outcome, more, request.describe is not None)
