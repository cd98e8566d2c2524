"""What is said of a rollout, and of a trial in two stages."""

from collections.abc import Iterator

from gswcli.base.errors import listing
from gswcli.inference.rollout.schedule import EXPOSURE
from gswcli.report.numbers import p_equals
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.statements.labels import TableLabels, joined

_LOW = 0.05


def rounds_compared(labels: TableLabels) -> Iterator[str]:
    effects = labels.estimates.analysis.effects
    if effects.rollout is None or effects.sample.round is None:
        return
    if effects.rollout.left_out:
        when = f"{labels.column(effects.sample.round)} {effects.rollout.left_out[0]}"
        yield f"From {when} on, everyone had started, so there is no comparison."
    if any(result.exposure is not None for result in labels.estimates.results):
        yield f"{EXPOSURE.capitalize()} counts the rounds since the start, from 0."


def placebo_on_screen(estimates: Estimates) -> Iterator[str]:
    if found := _placebos(estimates):
        shown = listing((f"{name}, {p_equals(p)}" for name, p in found.items()), most=6)
        if min(found.values()) > _LOW / len(found):
            yield f"Placebo check: good. There is no sign of an effect before the start ({shown})."
        else:
            yield (
                f"Placebo check: doubtful. The arms differ before they start ({shown}). Unless that is chance, the "
                "effect came early, or the starts were not random."
            )


def placebo_in_paper(labels: TableLabels) -> Iterator[str]:
    if found := _placebos(labels.estimates):
        shown = joined(f"{p_equals(p)} for {labels.outcomes([name])}" for name, p in found.items())
        yield f"A randomization test of no difference in the rounds before the start gives {shown}."


def _placebos(estimates: Estimates) -> dict[str, float]:
    rollout = estimates.analysis.effects.rollout
    return {each.outcome: each.p_value for each in rollout.placebos if each.p_value is not None} if rollout else {}


def two_stage_effects(estimates: Estimates) -> Iterator[str]:
    if estimates.lowest_saturation is not None:
        lowest = estimates.lowest_saturation
        yield (
            "Direct effects compare the treated with the untreated in the same clusters. Spillovers compare the "
            f"untreated with those at {lowest}, and overall effects compare everyone with everyone at {lowest}."
        )
