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
from gswcli.api.tables import Chart, PaperTable, Report
from gswcli.api.trial import Trial, public
from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, UsageError
from gswcli.base.fields import part
from gswcli.base.fixes import Fix, flag_of
from gswcli.base.values import names
from gswcli.diagnostics.analysis import AnalysisResult, review
from gswcli.diagnostics.arms.flow import Flow, participant_flow
from gswcli.inference.analysis import check_size, estimate_effects
from gswcli.inference.experiment import Experiment, as_declared, plan_redraws
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.results import DEFAULT_REDRAWS, Effects, null_distributions
from gswcli.inference.rollout.effects import rollout_effects
from gswcli.inference.two_stage.effects import two_stage_effects
from gswcli.intake import where
from gswcli.intake.declared.design import infers_walk
from gswcli.intake.declared.plausibility import check_walk_plausible
from gswcli.intake.outcomes.baseline import open_both
from gswcli.intake.outcomes.blind import BLIND
from gswcli.intake.outcomes.covariates import spelled_out
from gswcli.intake.outcomes.endline import blinded_endline, declared_endline, recorded_endline
from gswcli.intake.outcomes.options import AnalysisOptions
from gswcli.intake.outcomes.prepared import Prepared, is_packed, unpacked
from gswcli.intake.outcomes.questions import baseline_columns, read_questions, with_error_clusters
from gswcli.record.copies import copy_notes
from gswcli.report import frames
from gswcli.report.options import EffectTableKeywords, EffectTableOptions, TableKeywords
from gswcli.report.saved.from_results import saved_table
from gswcli.report.style import Naming, naming
from gswcli.report.views.estimates import Estimates
from gswcli.report.writers.json import to_json
from gswcli.tables.reading import Reading
from gswcli.trial.options import DesignOptions

SHARING = "{} now holds every unit's covariates too, without IDs. They can identify people: check before you share it."


@dataclass(frozen=True, eq=False)
class Presenter:
    """What tables need beyond the results. The `flow` is worked out only for those that show it."""

    result: AnalysisResult
    names: Naming
    options: EffectTableOptions
    flow: Callable[[], Flow]

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.result, self.names.style(self.options, self.options.stars))


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyze`. `trial` is the design that was analyzed, declared or recorded."""

    trial: Trial
    result: AnalysisResult
    _prepared: Prepared | None = None
    _inputs: tuple[Path, ...] = ()
    _presenter: Presenter | None = None
    _experiment: Experiment | None = None

    def __repr__(self) -> str:
        return (f"{BLIND}\n" if self.trial.is_blind else "") + frames.brief(self.result.effects.results)

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw analyze --json`."""
        if self._presenter is None:
            return to_json(self.result)
        return to_json(self.result, {"table": saved_table(self._presenter.estimates)})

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

    def report(self, details: bool = False, **options: Unpack[EffectTableKeywords]) -> Report:
        """What `--report` writes. `details` adds a technical appendix."""
        from gswcli.api.diagnose import diagnose_for_report
        from gswcli.report.views.report import ReportedEffects, html_report

        presenter = self._presenting(**options)
        diagnosis = diagnose_for_report(self.trial, self._prepared.corrected if self._prepared else None, details)
        findings = ReportedEffects(presenter.estimates, presenter.options.layout, presenter.flow())
        return Report(html_report(diagnosis.result, diagnosis.baseline(), presenter.estimates.style, findings, details))

    def figure(self, **options: Unpack[TableKeywords]) -> Chart:
        """The chart of effects that `--figure` writes."""
        from gswcli.report import figures
        from gswcli.report.views.report import effects_chart

        if not any(map(figures.is_drawn, self.result.effects.results)):
            raise GswError("No result has an interval to draw. Leave out ", Fix(figure=None), ".")
        return Chart(partial(effects_chart, self._presenting(**options).estimates))

    def _presenting(self, **options: Any) -> Presenter:
        if self._presenter is None:
            raise UsageError("Only an Analysis that analyze() returned can make tables.")
        return replace(self._presenter, options=self._presenter.options.overridden(options))

    def null_distributions(self) -> dict[str, Floats]:
        """For each outcome and contrast, the estimate, and then what redraws would give were there no effect."""
        return null_distributions(self.result.effects.results)

    def export(self, dir: str | os.PathLike[str], force: bool = False, with_design: bool = False) -> list[str]:
        """Write analysis.dta, analysis.do and analysis.R in a folder, and return a line on each.

        `with_design` adds the redraws, a record without IDs, and rerun.sh.

        Files that were edited are replaced only with `force`, and then backed up.
        """
        from gswcli.record import outputs
        from gswcli.report.export.files import destinations

        foreign = outputs.check(destinations(Path(dir), with_design), self._inputs, force)
        files = self._export_files(Path(dir), with_design)
        written = outputs.write(files, outputs.together(files, foreign), Path(dir))
        return [*written, SHARING.format(dir)] if with_design else written

    def _export_files(self, folder: Path, with_design: bool = False) -> dict[Path, bytes]:
        from gswcli.report.export.files import export_files
        from gswcli.report.export.package import package_files

        if self._prepared is None or self._experiment is None:
            raise UsageError("Only an Analysis that analyze() returned holds the data to export.")
        if self._prepared.asked.schedule or self._prepared.asked.stages:
            raise UsageError(
                "gsw writes no Stata or R scripts for rollouts or two stages. To let others redo this, share the "
                "files and the command. Leave out ",
                *(Fix(export=None, with_design=None), "."),
            )
        if not with_design:
            return export_files(folder, self._prepared, self.result.effects, None)
        if self.trial.is_blind:
            raise UsageError(
                "The design holds the true arms, so a blind export cannot have it. Leave out ",
                Fix(with_design=None),
                ".",
            )
        presenter = self._presenting()
        style = presenter.estimates.style
        options = vars(presenter.options) | {
            "label": dict(style.arms),
            "digits": style.digits,
            "redraws": self._experiment.count,
        }
        package = package_files(self._prepared, style.columns, options)
        files = export_files(folder, self._prepared, self.result.effects, self._experiment)
        return files | {folder / name: content for name, content in package.items()}


@takes(AnalyzeRequest)
@using_cache()
def analyze(request: AnalyzeRequest) -> Analysis:
    """Join `outcomes` to a trial or a record's path, and estimate the effects.

    For an assignment made elsewhere, pass None as the trial, name its column as `treatment`, and declare the design
    with the keywords of `assign`. The keywords are the flags of `gsw analyze`.
    """
    request.check()
    request.check_table()
    recorded, true_arm = _recorded_trial(request), None
    if recorded and is_packed(request.outcomes):
        prepared, request = _as_exported(request, recorded)
    else:
        prepared, true_arm = _prepared(request, recorded)
    trial, frame, asked = prepared.trial, prepared.frame, prepared.asked
    check_size(asked)
    titles = naming(trial.plan, prepared.titles, [each.name for each in asked.measured], prepared.names)
    # A mistyped --label is refused before the work is done.
    titles.style(request)

    fewest = max(method.fewest_redraws for method in asked.intervals)
    # A rollout is estimated afresh in every redraw, which takes the rest of the budget.
    share = 0.5 if asked.schedule else 1.0
    experiment = plan_redraws(trial.plan, trial.seed, request.redraws, DEFAULT_REDRAWS, fewest, trial.arm, share)
    if trial.declared:
        experiment = as_declared(experiment, trial.arm)
    if true_arm is not None and request.treatment is not None and infers_walk(request.design):
        check_walk_plausible(trial.plan, true_arm, trial.seed, experiment.redraws, ",".join(names(request.treatment)))
    effects = _estimator_for(asked)(experiment, frame, asked)
    result = review(experiment, trial, frame, asked, effects, prepared.notes, prepared.excluded, prepared.corrected)
    sources = request.trial, request.outcomes, request.baseline
    inputs = tuple(Path(each).absolute() for each in sources if isinstance(each, str | os.PathLike))
    flow = partial(
        participant_flow,
        experiment,
        frame,
        asked,
        prepared.baseline,
        effects.results,
        result.exclusions,
        prepared.reasons,
    )
    presenter = Presenter(result, titles, part(request, EffectTableOptions), flow)
    return Analysis(public(trial), result, prepared, inputs, presenter, experiment)


def _estimator_for(asked: Questions) -> Callable[[Experiment, Frame, Questions], Effects]:
    if asked.schedule:
        return rollout_effects
    return two_stage_effects if asked.stages else estimate_effects


def _prepared(request: AnalyzeRequest, recorded: Trial | None) -> tuple[Prepared, Ints]:
    """And the true arms."""
    table, more = open_both(request.outcomes, request.baseline, recorded, request.reading)
    lists: dict[str, Any] = {
        name: spelled_out(table, getattr(request, name), flag_of(name), recorded, more)
        for name in ("adjust", "by", "categorical", "se_cluster")
    }
    request = replace(request, **lists)
    if recorded and isinstance(request.trial, str | os.PathLike):
        table.notes += copy_notes(Path(request.trial), recorded)
    if recorded:
        true = recorded_endline(table, recorded, request.design, request, more)
    else:
        true = declared_endline(table, request.treatment, request.design, request, request.given_seed or 0, more)
    endline = blinded_endline(true, request.treatment) if request.blind else true
    trial, asked = endline.trial, read_questions(endline, request)
    corrected = endline.baseline.covariates(trial) if endline.baseline and endline.baseline.corrected else None
    keys = *trial.plan.units.id_names, *(column.name for column in trial.plan.units.cluster_columns)
    prepared = Prepared(
        trial=trial,
        frame=with_error_clusters(endline, request, asked),
        asked=asked,
        notes=table.notes,
        excluded=endline.excluded,
        reasons=endline.reasons,
        corrected=corrected,
        baseline=partial(baseline_columns, endline.placement, corrected or trial.plan.units.covariates, asked),
        titles=(more.titles if more else {}) | table.titles,
        names=[*table.arrays, *(more.arrays if more else ())],
        masks=where.masks(table, [*keys, *names(request.id), *names(request.cluster)]),
    )
    return prepared, true.trial.arm


def _as_exported(request: AnalyzeRequest, trial: Trial) -> tuple[Prepared, AnalyzeRequest]:
    """The flags for tables are those of the export, unless they are given again."""
    assert isinstance(request.outcomes, str | os.PathLike)
    given = part(request, AnalysisOptions), request.design, request.reading, request.baseline
    if given[:3] != (AnalysisOptions(), DesignOptions(), Reading()) or given[3] is not None:
        raise UsageError(f"{request.outcomes} holds an analysis with its options. Give only flags for the output.")
    prepared, options = unpacked(request.outcomes, trial)
    unasked = {
        name: value for name, value in options.items() if getattr(request, name) == getattr(AnalyzeRequest, name)
    }
    return prepared, replace(request, **unasked)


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
