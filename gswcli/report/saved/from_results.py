"""An analysis as `gsw table` will need it."""

from collections.abc import Iterator

from gswcli.inference.options import interval_named
from gswcli.inference.questions import ASSIGNED
from gswcli.inference.results import Result
from gswcli.inference.two_stage.stages import OVERALL
from gswcli.report.saved.model import FORMAT, SavedEffect, SavedOutcome, SavedTable
from gswcli.report.views.estimates import Entry, Estimates, reportable
from gswcli.report.views.methods import design_note
from gswcli.report.views.paper.columns import shows_error, total_of
from gswcli.report.views.statements import estimation, uncertainty
from gswcli.report.views.statements.labels import TableLabels
from gswcli.report.views.statements.paper import paper_statements


def saved_table(estimates: Estimates) -> SavedTable:
    """Adjusted p-values and the ICC are not in such a table, so nor are their notes."""
    labels, design = TableLabels(estimates), estimates.analysis.design
    on_errors = list(uncertainty.errors_in_paper(labels))
    unshown = {
        *on_errors,
        *uncertainty.Families.of(estimates).in_paper(False),
        *estimation.correlations_in_paper(labels),
    }
    notes = [
        design_note(design, estimates.style),
        *(each for each in paper_statements(estimates) if each not in unshown),
    ]
    return SavedTable(
        format=FORMAT,
        level=estimates.results[0].level,
        blind=design.blind,
        outcomes=[_outcome(estimates, name) for name in estimates.by_outcome],
        errors={name: _errors(estimates, name) for name in estimates.intervals},
        notes=list(dict.fromkeys(notes)),
        error_notes=on_errors,
    )


def _errors(estimates: Estimates, name: str) -> str:
    sample = estimates.analysis.effects.sample
    clustered = bool(sample.se_cluster or sample.cluster or sample.round)
    if interval_named(name).is_conventional and clustered:
        return f"By {estimates.style.column(sample.se_cluster)}" if sample.se_cluster else "Clustered"
    return "Design-based" if name == interval_named().name else interval_named(name).shown.capitalize()


def _outcome(estimates: Estimates, name: str) -> SavedOutcome:
    overall = [each for each in estimates.by_outcome[name] if each.is_overall]
    overall = [each for each in overall if each.estimand in (ASSIGNED, OVERALL)]
    first, counts = overall[0], {"Observations": total_of(overall, lambda each: each.n)}
    sample = estimates.analysis.effects.sample
    if first.clusters is not None:
        counts["Clusters assigned" if sample.se_cluster else "Clusters"] = total_of(overall, lambda each: each.clusters)
    if sample.se_clusters is not None:
        counts["Clusters"] = sample.se_clusters
    tests = (test for test in reversed(estimates.tests_of_arms) if test.outcome == name)
    return SavedOutcome(
        name=name,
        label=estimates.outcome(name),
        effects=[_effect(estimates, entry) for entries in estimates.entries[name] for entry in entries],
        tests=dict(sorted({f"{test.title}, p-value": test.p_value for test in tests}.items())),
        means={f"{estimates.style.arm(each.arms[0].arm)} mean": each.arms[0].mean for each in overall},
        places=estimates.places(name),
        counts=counts,
        facts=dict(_facts(estimates, first)),
    )


def _effect(estimates: Estimates, entry: Entry) -> SavedEffect:
    example, found = estimates.contrasts[entry.contrast], reportable(entry)
    term, pair = estimates.contrast(entry.contrast, entry.effect), example.weights.pair
    if pair and pair[1] == 0 and example.saturation is None:
        term = estimates.style.arm(example.arms[1].arm)
    elif example.weights.is_pooled:
        term = "Any treatment"
    return SavedEffect(
        term, estimates.sample(entry), entry.interval, found.estimate, found.std_error, found.ci, found.p_value,
        shows_error(entry), estimates.places(entry.outcome, entry.effect),
    )  # fmt: skip


def _facts(estimates: Estimates, result: Result) -> Iterator[tuple[str, str]]:
    effects, style = estimates.analysis.effects, estimates.style
    if result.scale.is_ratio:
        yield "Effect", result.scale.nouns.heading
    if effects.adjusted_for:
        count = len(effects.adjusted_for)
        yield "Baseline controls", f"From {count}" if effects.estimator.is_tuned else f"Yes ({count})"
    if result.lagged:
        yield "Baseline outcome", "Yes"
    for name in effects.sample.fixed_effects:
        yield f"Fixed effects: {style.column(name)}", "Yes"
    if effects.sample.sample_weights:
        yield "Sample weights", "Yes"
