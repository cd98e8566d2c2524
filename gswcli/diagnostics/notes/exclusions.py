"""Who is not in an estimate: those with no chance of an arm, those with no weight, and those with no outcome."""

from collections.abc import Iterator

from gswcli.base.errors import counted, listing
from gswcli.base.fixes import Caveat, Message
from gswcli.base.values import grouped
from gswcli.diagnostics.notes.note import EXCLUSION, MISSING, Labels, Note, Setting, samples_named
from gswcli.inference.results import LeftOut, Result


class NoChance(Note):
    """What had no chance of an arm cannot be compared with it."""

    section = EXCLUSION

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.left_out is not None and result.is_overall

    def _who(self, left_out: LeftOut | None, lacking: str) -> str:
        assert left_out is not None
        count = counted(left_out.n, "unit" if self.setting.row_noun == "unit" else "observation")
        if not left_out.strata:
            return f"{count} whose arm was not left to chance"
        return f"{count} in {counted(left_out.strata, 'stratum', 'strata')} {lacking}"

    def advice(self) -> Iterator[str]:
        cases = grouped(self.results, lambda result: (result.contrast, result.left_out))
        alike = grouped(cases, lambda case: (case[1], samples_named(cases[case])))
        for (left_out, outcomes), own in alike.items():
            contrasts = listing([contrast for contrast, _ in own])
            yield f"Left out of {contrasts} for {outcomes}: {self._who(left_out, 'lacking one of those arms')}."

    def statement(self, labels: Labels) -> Iterator[str]:
        for left_out, own in grouped(self.results, lambda result: result.left_out).items():
            for comparison, same in grouped(own, labels.comparison).items():
                where = f" for {labels.outcomes(each.outcome for each in same)}" if labels.several_outcomes else ""
                who = self._who(left_out, "without one of the arms compared")
                yield f"The comparison {comparison}{where} excludes {who}."


class Weightless(Note):
    section = EXCLUSION

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.n_weightless > 0

    def advice(self) -> Iterator[str]:
        counts = {result.n_weightless for result in self.results}
        bound = "up to " if len(counts) > 1 else ""
        yield (
            f"For {self.where}, the regression gives no weight to {bound}{counted(max(counts), 'observation')} "
            "counted in n, since everyone in their stratum or category is in one arm. The estimate is of the effect "
            "on the rest. The default estimator counts everyone, unless it adjusts for that category."
        )

    def statement(self, labels: Labels) -> Iterator[str]:
        for count, own in grouped(self.results, lambda result: result.n_weightless).items():
            yield (
                f"For {labels.places(own)}, the regression gives no weight to {counted(count, 'observation')} in a "
                "stratum or category with only one arm."
            )


class AssumesEqualResponse(Note):
    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.n_missing > 0 and result.estimated_by.if_missing is not None

    def advice(self) -> Iterator[str]:
        finding = self.results[0].estimated_by.if_missing or ""
        remedy = f"For {self.where}, which some lack, report the default estimator and interval instead."
        yield Message(f"{finding} {remedy}", Caveat(finding))

    def statement(self, labels: Labels) -> Iterator[str]:
        """Its caveat stands with those on the data, which every table has."""
        yield from ()


class UnevenAttrition(Note):
    section = MISSING

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.attrition is not None and result.attrition.is_uneven

    def _cases(self) -> Iterator[tuple[Result, float, bool]]:
        """Each comparison once, with its p-value, and whether it has bounds."""
        for result in {(each.outcome, each.contrast): each for each in self.results}.values():
            assert result.attrition is not None and result.attrition.p_value is not None
            yield result, result.attrition.p_value, result.attrition.lee_bounds is not None

    def advice(self) -> Iterator[str]:
        for result, p_value, has_bounds in self._cases():
            p = "< 0.001" if p_value < 0.001 else f"= {p_value:.2g}"
            where = f" of {result.contrast}" if self.setting.several_contrasts else ""
            text = f"{result.outcome!r} is missing at different rates in the arms{where} (p {p})"
            text += ", so the estimate may be biased."
            yield f"{text} See the Lee bounds." if has_bounds else text

    def statement(self, labels: Labels) -> Iterator[str]:
        for result, p_value, _ in self._cases():
            text = (
                f"For {labels.outcomes([result.outcome])}, the share missing differs between {labels.arms(result)} "
                f"({labels.p_value(p_value)}), which may bias the estimate"
            )
            bounds = labels.lee_bounds(result)
            yield f"{text}; {bounds}." if bounds else f"{text}."
