"""Sentences on how effects were estimated and on what limits them, for table notes, methods paragraphs and screens.

Each function gives one topic. They name no flag and give no advice, so that an author can leave them as they are.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from gswcli.base.errors import counted
from gswcli.diagnostics.checks.design_warnings import VALIDATED_ARM_SIZE
from gswcli.diagnostics.checks.result_warnings import is_narrow_paper_interval, lowers_take_up
from gswcli.inference.questions import ASSIGNED, COMPLIERS
from gswcli.inference.results import Result
from gswcli.inference.variance.assumptions import ASSUMES
from gswcli.report.numbers import p_equals
from gswcli.report.style import Style
from gswcli.report.views.estimates import INTERVAL_NAMES, Entry, Estimates, grouped, has_no_width, is_flat

_ESTIMATORS = {
    "hajek": "by comparing the arms' means",
    "ht": "by the Horvitz-Thompson estimator",
    "lin": "by regression with separate slopes in each arm (Lin, 2013)",
    "ols": "by least squares",
    "auto": "by ridge regression",
}
_PAPER_INTERVALS = {
    "asymptotic": "take the covariates to be perfectly balanced",
    "phi": "divide the asymptotic variance by φ",
    "ridge": "bound the variance by the estimated ridge loss",
    "tail": "use the subgaussian tail bound",
}
_ADJUSTMENTS = {"westfall-young": "Westfall-Young", "holm": "Holm"}
_PLAIN_CODINGS = ("yes = 1, no = 0", "true = 1, false = 0", "1 = 1, 0 = 0")
_MOST_CONTROLS = 15


def joined(items: Iterable[str], most: int | None = None) -> str:
    """As in "a, b and c". Semicolons part items that have commas of their own."""
    names = list(dict.fromkeys(items))
    if most is not None and len(names) > most:
        names[most:] = [counted(len(names) - most, "other")]
    if len(names) > 2 and any(", " in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def named(style: Style, column: str) -> str:
    """A label is a phrase, and needs quotation marks to stand in a sentence."""
    label = style.column(column)
    return f"“{label}”" if " " in label else label


def data_caveats(warnings: Iterable[str], style: Style) -> Iterator[str]:
    """What the command's warnings hold for a paper's reader."""
    for warning in warnings:
        for caveat in getattr(warning, "caveats", ()):
            yield caveat.statement.replace("{}", named(style, caveat.about), 1) if caveat.about else caveat.statement


@dataclass(frozen=True)
class Notes:
    """With `numbered`, outcomes are called by their columns' numbers."""

    estimates: Estimates
    numbered: bool = False

    @property
    def _row_noun(self) -> str:
        return "cluster" if self.estimates.analysis.effects.sample.cluster else "unit"

    def _named(self, column: str) -> str:
        return named(self.estimates.style, column)

    def outcomes(self, names: Iterable[str]) -> str:
        every = list(self.estimates.by_outcome)
        wanted = sorted(set(names), key=every.index)
        if len(wanted) == len(every) > 1:
            return "every outcome"
        if self.numbered:
            return f"column{'s' * (len(wanted) > 1)} {joined(str(every.index(name) + 1) for name in wanted)}"
        return joined(map(self._named, wanted))

    def places(self, entries: Iterable[Entry]) -> str:
        """The outcomes, and where in them. An outcome's subgroups go without saying if the whole of it is named."""
        estimates, parts = self.estimates, {}
        for outcome, own in grouped(entries, lambda entry: entry.outcome).items():
            samples = tuple(dict.fromkeys(map(estimates.sample, own)))
            samples = () if "" in samples else ("Compliers",) if "Compliers" in samples else samples
            contrasts = {each.contrast: estimates.contrast(each.contrast, each.effect) for each in own}
            parts[outcome] = (*(contrasts.values() if len(contrasts) < len(estimates.contrasts) else ()), *samples)
        return joined(
            self.outcomes(names) + (f" ({'; '.join(samples).replace('Compliers', 'compliers')})" if samples else "")
            for samples, names in grouped(parts, parts.__getitem__).items()
        )

    def everything(self, with_q: bool = False) -> Iterator[str]:
        yield from self.method()
        yield from self.codings()
        yield from self.limits()
        yield from self.multiplicity(with_q)

    def method(self) -> Iterator[str]:
        yield from self.estimator()
        yield from self.averaging()
        yield from self.errors()
        yield "Intervals are for the effect in this sample."
        yield from self.compliers()

    def limits(self) -> Iterator[str]:
        """Every exclusion and warning that bears on a figure."""
        yield from data_caveats(self.estimates.analysis.warnings, self.estimates.style)
        yield from self.left_out()
        yield from self.weightless()
        yield from self.joint_test()
        yield from self.missing()
        yield from self.undefined()
        yield from self.doubts()

    def estimator(self) -> Iterator[str]:
        effects, results = self.estimates.analysis.effects, self.estimates.results
        kinds = {result.estimator for result in results}
        main = next(name for name in ("auto", "ols", "lin", "hajek", "ht") if name in kinds)
        controls = []
        if effects.adjusted_for:
            listed = joined(map(self._named, effects.adjusted_for), _MOST_CONTROLS)
            controls.append(f"{listed}, each as far as it predicts the outcome" if main == "auto" else listed)
        lagged = {result.outcome for result in results if result.lagged}
        if lagged:
            where = "" if len(lagged) == len(self.estimates.by_outcome) else f" (for {self.outcomes(lagged)})"
            controls.append(f"the outcome's baseline value{where}")
        text = f"Effects are estimated {_ESTIMATORS[main]}"
        if fixed := effects.sample.fixed_effects:
            text += f"{',' * (main != 'ols')} with fixed effects for {joined(map(self._named, fixed))}"
        yield text + (f", adjusting for {', and for '.join(controls)}." if controls else ".")
        if effects.sample.by_evenness and self.estimates.analysis.design.strata:
            yield "A stratum counts for more the more evenly its observations fall among the arms."
        elif stratified := {result.outcome for result in results if result.auto and result.auto.stratified}:
            yield f"For {self.outcomes(stratified)}, the arms are compared within strata, each weighted by its size."
        if main == "lin" and (plain := {result.outcome for result in results if result.estimator == "hajek"}):
            yield f"There is no adjustment for {self.outcomes(plain)}."
        if main != "ht" and (paper := [result.interval for result in results if result.estimator == "ht"]):
            yield f"The {joined(paper)} intervals are around the unadjusted Horvitz-Thompson estimate."
        if pooled := [result for result in results if result.common_slopes]:
            yield f"For {self.places(pooled)}, the arms share their slopes, one being too small for its own."

    def averaging(self) -> Iterator[str]:
        sample = self.estimates.analysis.effects.sample
        weights = [self._named(sample.sample_weights)] if sample.sample_weights else []
        weights += ["the inverse of the probability of the assigned arm"] * sample.by_probability
        if weights:
            yield f"Estimates and percentages are weighted by {' and by '.join(weights)}; counts are unweighted."
        if sample.average == "clusters":
            yield "Each cluster counts once, whatever its size."
        if sample.round:
            yield f"Overall effects pool the rounds ({self._named(sample.round)}: {joined(sample.rounds, 12)})."

    def errors(self) -> Iterator[str]:
        analysis, several = self.estimates.analysis, len(self.estimates.intervals) > 1
        cluster, redraws = analysis.effects.sample.cluster, f"{analysis.robustness.redraws:,}"
        clustered = cluster and f"clustered by {self._named(cluster)}"
        if not cluster and analysis.effects.sample.round:
            clustered = "clustered by unit"
        strata = " within strata" if analysis.design.strata else ""
        for name, results in grouped(self.estimates.results, lambda result: result.interval).items():
            subject, shown = "Standard errors and intervals", INTERVAL_NAMES.get(name, name)
            subject = f"The {shown} intervals" if several else subject
            if name == "redraw":
                yield (
                    f"{subject} {f'are {clustered} and ' if clustered else ''}allow for how the arms were assigned, "
                    f"using {redraws} other assignments that the design could have drawn."
                )
            elif name == "stata":
                yield f"{subject} are {clustered or 'robust to heteroskedasticity (HC1)'}."
            elif name == "neyman":
                within = strata if all(result.assumes == ASSUMES[name] for result in results) else ""
                yield f"{subject} are {f'{clustered}, ' if clustered else ''}as for complete randomization{within}."
            elif name == "fisher":
                is_exact = all(result.assumes == ASSUMES[name] for result in results)
                yield (
                    f"{subject if several else 'Intervals'} invert {'an exact' if is_exact else 'an approximate'} "
                    f"randomization test of the studentized difference, with {redraws} redraws, and assume that the "
                    "effect is the same for every unit."
                )
                if len(analysis.design.arms) > 2 and is_exact:
                    yield f"It reshuffles only the {self._row_noun}s of the two arms compared."
                elif len(analysis.design.arms) > 2:
                    yield "Its p-value is the larger from redrawing all the arms and from reshuffling the two compared."
                if any(result.estimator == "auto" for result in results):
                    yield "That test and its estimate use a simpler adjustment, fitted without the arms."
            else:
                covered = all(result.assumes == ASSUMES[name] for result in results)
                ending = "" if covered else "; that paper's theorems do not cover this design"
                yield f"The {name} intervals follow Harshaw et al. (2024), and {_PAPER_INTERVALS[name]}{ending}."

    def compliers(self) -> Iterator[str]:
        kinds = {result.interval for result in self.estimates.results if result.estimand == COMPLIERS}
        how = {"redraw": "Anderson-Rubin", "neyman": "two-stage least squares", "stata": "two-stage least squares"}
        if kinds:
            intervals = joined(text for name, text in how.items() if name in kinds)
            yield (
                "Compliers take up the treatment if and only if assigned to it. Their effects"
                f"{f' have {intervals} intervals, and' if intervals else ''} assume that assignment acts only through "
                "take-up and puts nobody off it."
            )

    def codings(self) -> Iterator[str]:
        codings = {name: results[0].coding or "" for name, results in self.estimates.by_outcome.items()}
        for coding, names in grouped(codings, codings.__getitem__).items():
            if coding and coding.lower() not in _PLAIN_CODINGS:
                is_phrase = coding.startswith(("the ", "capped", "not capped", "time "))
                yield f"For {self.outcomes(names)}, {'the values are' if is_phrase else 'the coding is'} {coding}."

    def multiplicity(self, with_q: bool) -> Iterator[str]:
        adjusted = [result for result in self.estimates.results if result.adjustment]
        families = [
            f"the {len({(each.outcome, each.contrast, each.subgroup) for each in members})} {family}"
            for family, members in grouped(adjusted, lambda result: result.family).items()
        ]
        tests = [test for test in self.estimates.analysis.effects.subgroup_tests if test.q_value is not None]
        if families:
            methods = " or ".join(dict.fromkeys(_ADJUSTMENTS[result.adjustment or ""] for result in adjusted))
            what = f"Adjusted p-values ({methods}){' and q-values (Benjamini-Hochberg)' * with_q}"
            yield f"{what} allow for testing {joined(families)}{', each set on its own' * (len(families) > 1)}."
        if tests and with_q:
            yield "The tests that subgroups differ have q-values of their own."

    def left_out(self) -> Iterator[str]:
        estimates = self.estimates
        results = [
            each for each in estimates.results if each.left_out and not each.subgroup and each.estimand == ASSIGNED
        ]
        for left_out, own in grouped(results, lambda result: result.left_out).items():
            assert left_out is not None
            why = "whose arm was not left to chance"
            if left_out.strata:
                why = f"in {counted(left_out.strata, 'stratum', 'strata')} without one of the arms compared"
            count = counted(left_out.n, "unit" if self._row_noun == "unit" else "observation")
            for contrast, same in grouped(
                own, lambda result: estimates.contrast(result.contrast, result.effect)
            ).items():
                where = f" for {self.outcomes(each.outcome for each in same)}" * (len(estimates.by_outcome) > 1)
                yield f"The comparison {contrast}{where} excludes {count} {why}."

    def weightless(self) -> Iterator[str]:
        results = [each for each in self.estimates.results if each.n_weightless]
        for count, own in grouped(results, lambda result: result.n_weightless).items():
            yield (
                f"For {self.places(own)}, the regression gives no weight to {counted(count, 'observation')} in a "
                "stratum or category with only one arm."
            )

    def joint_test(self) -> Iterator[str]:
        tested = any(test.p_value is not None for test in self.estimates.analysis.effects.joint_tests)
        design, results = self.estimates.analysis.design, self.estimates.results
        if tested and design.strata and design.strata.left_out and all(each.estimator != "ols" for each in results):
            lacking = counted(design.strata.left_out, "stratum", "strata")
            yield f"The test that all arms are equal excludes {lacking} without one of the arms."

    def missing(self) -> Iterator[str]:
        estimates = self.estimates
        overall = [each for each in estimates.results if not each.subgroup and each.estimand == ASSIGNED]
        lost = [(arm.n_missing, arm.n + arm.n_missing) for each in overall for arm in each.arms if arm.n_missing]
        if lost:
            most = max(missing / all_ for missing, all_ in lost)
            share = f"up to {most:.1%}" if most >= 0.001 else "under 0.1%"
            yield f"Observations that lack an outcome ({share} of an arm) are excluded from its estimates."
        for result in {(each.outcome, each.contrast): each for each in overall}.values():
            found = result.attrition
            if found and found.p_value is not None and found.p_value < 0.05:
                pair = joined(estimates.style.arm(arm.arm) for arm in reversed(result.arms))
                text = (
                    f"For {self.outcomes([result.outcome])}, the share missing differs between {pair} "
                    f"({p_equals(found.p_value)}), which may bias the estimate"
                )
                if found.lee_bounds and not has_no_width(found.lee_interval):
                    ends = estimates.lee_bounds(result).replace("-", "−")
                    text += f"; {'unadjusted ' * found.unadjusted}Lee bounds are {ends}"
                yield f"{text}."

    def undefined(self) -> Iterator[str]:
        estimates, effects = self.estimates, self.estimates.analysis.effects
        entries: list[Entry] = [*estimates.results, *effects.subgroup_tests]
        for reason, own in grouped(entries, lambda entry: entry.found.note).items():
            if reason:
                kinds = joined(INTERVAL_NAMES.get(each.interval, each.interval) for each in own)
                what = f"the {kinds} result" if len(estimates.intervals) > 1 else "the result"
                yield f"For {self.places(own)}, {what} is {_as_predicate(reason)}."
        if flat := [entry for entry in entries if is_flat(entry)]:
            yield f"For {self.places(flat)}, the outcome does not vary within the arms, so no error can be estimated."
        for reason, tests in grouped(effects.joint_tests, lambda test: test.note).items():
            if reason:
                yield f"For {self.outcomes(test.outcome for test in tests)}, there is no test of all arms: {reason}."
        groups = grouped(
            dict.fromkeys(each.subgroup for each in estimates.results if each.subgroup), lambda g: g.column
        )
        omitted = [
            estimates.subgroup(group)
            for test in effects.subgroup_tests
            for group in groups[test.column]
            if test.found.p_value is not None and group.level not in test.levels
        ]
        if omitted:
            yield f"Where it has no estimate, the test of equal effects leaves out {joined(omitted)}."

    def doubts(self) -> Iterator[str]:
        results = [each for each in self.estimates.results if each.default.spread is not None and not is_flat(each)]
        reference, noun = self.estimates.analysis.design.arms[0].arm, self._row_noun
        narrow = "so the intervals may be too narrow"
        doubts: Sequence[tuple[Callable[[Result], object], str]] = [
            (lambda each: each.carried_by_few, f"a few large or rare values dominate, {narrow}"),
            (
                lambda each: min(arm.rows for arm in each.arms) < VALIDATED_ARM_SIZE,
                f"an arm has fewer than {VALIDATED_ARM_SIZE} {noun}s, {narrow}",
            ),
            (
                lambda each: each.first_stage and each.first_stage.weak,
                "assignment barely moves take-up (F below 10), so the estimate is unreliable",
            ),
            (lambda each: lowers_take_up(each, reference), "assignment lowers take-up, against what is assumed"),
            (is_narrow_paper_interval, "an interval that assumes perfect balance is probably too narrow"),
        ]
        for applies, text in doubts:
            if own := list(filter(applies, results)):
                yield f"For {self.places(own)}, {text}."


def _as_predicate(reason: str) -> str:
    """A reason's advice to the analyst, which follows a semicolon, is no part of a paper."""
    reason = reason.partition("; use ")[0].replace("gsw cannot know", "it is not known")
    reason = reason.replace("--estimator ht", "this estimator").replace("--outcome-scale", "an outcome scale")
    if reason.startswith(("unbounded", "undefined", "defined", "not defined", "too small")):
        return reason.replace("defined for the", "defined only for the")
    return f"an interval with {reason}" if reason.startswith("no upper end") else f"undefined: {reason}"
