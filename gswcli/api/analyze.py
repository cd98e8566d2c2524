"""Estimate the effects of a trial."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from gswcli.api.caching import using_cache
from gswcli.api.requests import AnalyzeRequest, takes
from gswcli.api.tables import PaperTable, Report
from gswcli.api.trial import Trial, public
from gswcli.base.arrays import Floats
from gswcli.base.errors import UsageError
from gswcli.base.fields import part
from gswcli.base.values import names
from gswcli.covariates.column import Column
from gswcli.diagnostics.analysis import AnalysisResult, review
from gswcli.diagnostics.arms.flow import Flow, participant_flow
from gswcli.inference.analysis import check_size, estimate_effects
from gswcli.inference.experiment import plan_redraws
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.results import DEFAULT_REDRAWS, null_distributions
from gswcli.intake.declared.design import infers_walk
from gswcli.intake.declared.plausibility import check_walk_plausible
from gswcli.intake.outcomes.baseline import open_both
from gswcli.intake.outcomes.blind import BLIND
from gswcli.intake.outcomes.endline import blinded_endline, declared_endline, recorded_endline
from gswcli.intake.outcomes.questions import baseline_columns, read_questions
from gswcli.record.copies import copy_notes
from gswcli.report import frames
from gswcli.report.options import EffectTableKeywords, EffectTableOptions, TableKeywords
from gswcli.report.style import Naming, naming
from gswcli.report.views.estimates import Estimates
from gswcli.report.writers.json import to_json
from gswcli.trial.options import DesignOptions


@dataclass(frozen=True, eq=False)
class Presenter:
    """What tables need beyond the results. The `flow` is worked out only for those that show it."""

    result: AnalysisResult
    names: Naming
    options: EffectTableOptions
    flow: Callable[[], Flow]
    corrected: tuple[Column, ...] | None = None

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.result, self.names.style(self.options, self.options.stars))


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyze`. `trial` is the design that was analyzed, declared or recorded."""

    trial: Trial
    result: AnalysisResult
    _asked: Questions | None = None
    _inputs: tuple[Path, ...] = ()
    _presenter: Presenter | None = None
    _frame: Frame | None = None

    def __repr__(self) -> str:
        return (f"{BLIND}\n" if self.trial.is_blind else "") + frames.brief(self.result.effects.results)

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw analyze --json`."""
        return to_json(self.result)

    def tidy(self) -> pd.DataFrame:
        """One row for each result, with broom's column names."""
        found = frames.tidy(self.result.effects.results)
        return found.assign(blind="BLIND: false arms") if self.trial.is_blind else found

    def table(self, **options: Unpack[EffectTableKeywords]) -> PaperTable:
        """What `--table` writes. `layout`, `digits`, `stars` and `label` override those given to `analyze`."""
        from gswcli.report.views.paper.effects import effects_table

        presenter = self._presenting(**options)
        return PaperTable(effects_table(presenter.estimates, presenter.options.layout))

    def attrition_table(self, **options: Unpack[TableKeywords]) -> PaperTable:
        """What `--attrition-table` writes."""
        from gswcli.report.views.paper.attrition import attrition_table

        presenter = self._presenting(**options)
        return PaperTable(attrition_table(presenter.estimates, presenter.flow()))

    def report(self, **options: Unpack[EffectTableKeywords]) -> Report:
        """What `--report` writes."""
        from gswcli.api.diagnose import diagnose_for_report
        from gswcli.report.views.report import ReportedEffects, html_report

        presenter = self._presenting(**options)
        diagnosis = diagnose_for_report(self.trial, presenter.corrected)
        findings = ReportedEffects(presenter.estimates, presenter.options.layout, presenter.flow())
        return Report(html_report(diagnosis.result, diagnosis.baseline(), presenter.estimates.style, findings))

    def _presenting(self, **options: Any) -> Presenter:
        if self._presenter is None:
            raise UsageError("Only an Analysis that analyze() returned can make tables.")
        return replace(self._presenter, options=self._presenter.options.overridden(options))

    def null_distributions(self) -> dict[str, Floats]:
        """For each outcome and contrast, the estimate, and then what redraws would give were there no effect."""
        return null_distributions(self.result.effects.results)

    def export(self, dir: str | os.PathLike[str], force: bool = False) -> list[str]:
        """Write analysis.dta, analysis.do and analysis.R in a folder, and return a line on each.

        Files that were edited are replaced only with `force`, and then backed up.
        """
        from gswcli.record import outputs
        from gswcli.report.export.files import destinations

        foreign = outputs.check(destinations(Path(dir)), self._inputs, force)
        files = self._export_files(Path(dir))
        return outputs.write(files, outputs.together(files, foreign), Path(dir))

    def _export_files(self, folder: Path) -> dict[Path, bytes]:
        from gswcli.report.export.files import export_files

        if self._asked is None or self._frame is None:
            raise UsageError("Only an Analysis that analyze() returned holds the data to export.")
        return export_files(folder, self.trial, self._frame, self._asked, self.result.effects)


@takes(AnalyzeRequest)
@using_cache()
def analyze(request: AnalyzeRequest) -> Analysis:
    """Join `outcomes` to a trial or a record's path, and estimate the effects.

    For an assignment made elsewhere, pass None as the trial, name its column as `treatment`, and declare the design
    with the keywords of `assign`. The keywords are the flags of `gsw analyze`.
    """
    request.check()
    request.check_table()
    recorded = _recorded_trial(request)
    table, more = open_both(request.outcomes, request.baseline, recorded, request.reading)
    if recorded and isinstance(request.trial, str | os.PathLike):
        table.notes += copy_notes(Path(request.trial), recorded)
    if recorded:
        endline = recorded_endline(table, recorded, request.design, request, more)
    else:
        endline = declared_endline(table, request.treatment, request.design, request, request.given_seed or 0, more)
    true = endline.trial
    if request.blind:
        endline = blinded_endline(endline)
    trial, asked = endline.trial, read_questions(endline, request)
    check_size(asked)
    outcomes = [each.name for each in asked.measured]
    titles = naming(
        trial.plan,
        (more.titles if more else {}) | table.titles,
        outcomes,
        [*table.arrays, *(more.arrays if more else ())],
    )
    # A mistyped --label is refused before the work is done.
    titles.style(request)

    fewest = max(method.fewest_redraws for method in asked.intervals)
    experiment = plan_redraws(trial.plan, trial.seed, request.redraws, DEFAULT_REDRAWS, fewest, trial.arm)
    if request.treatment is not None and infers_walk(request.design):
        check_walk_plausible(trial.plan, true.arm, trial.seed, experiment.redraws, ",".join(names(request.treatment)))
    frame = endline.placement.frame
    effects = estimate_effects(experiment, frame, asked)
    corrected = endline.baseline.covariates(trial) if endline.baseline and endline.baseline.corrected else None
    result = review(experiment, trial, frame, asked, effects, table.notes, endline.excluded, corrected)
    inputs = (
        Path(each).absolute()
        for each in (request.trial, request.outcomes, request.baseline)
        if isinstance(each, str | os.PathLike)
    )
    baseline = partial(baseline_columns, endline.placement, corrected or trial.plan.units.covariates, asked)
    flow = partial(
        participant_flow, experiment, frame, asked, baseline, effects.results, result.exclusions, endline.reasons
    )
    presenter = Presenter(result, titles, part(request, EffectTableOptions), flow, corrected)
    return Analysis(public(trial), result, asked, tuple(inputs), presenter, frame)


def _recorded_trial(request: AnalyzeRequest) -> Trial | None:
    if (request.trial is None) == (request.treatment is None):
        raise UsageError(
            "Give either a design record (--design) or the column of an existing assignment (--treatment)."
        )
    if request.trial is None:
        return None
    of_design = replace(request.design, id=None, cluster=None, categorical=None, exclude=None)
    if of_design != DesignOptions() or request.seed is not None:
        raise UsageError("The record fixes the design and the seed. Design options go with --treatment only.")
    return public(request.trial)
