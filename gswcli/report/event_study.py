"""The chart of a rollout: the effect at each length of exposure, after the placebo estimates."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gswcli.inference.rollout.summary import Lead
from gswcli.report.figures import BLUE, GREY, ORANGE, blank, shortened
from gswcli.report.numbers import percent
from gswcli.report.views.design import titled
from gswcli.report.views.estimates import Estimates, reportable


def event_study(estimates: Estimates) -> Figure:
    rollout = estimates.analysis.effects.rollout
    assert rollout is not None
    figure = blank(0.5 + 2.6 * len(rollout.placebos))
    panels = figure.subplots(len(rollout.placebos), squeeze=False)[:, 0]
    for axes, placebo in zip(panels, rollout.placebos, strict=True):
        average, *others = (
            each for each in estimates.by_outcome[placebo.outcome] if each.interval == estimates.intervals[0]
        )
        after = [Lead(each.exposure or 0, each.found.estimate or 0.0, reportable(each).ci) for each in others]
        _points(axes, placebo.leads, GREY, "before the start (placebo)")
        _points(axes, after, BLUE, "after the start")
        axes.hlines(average.found.estimate, -0.4, after[-1].exposure + 0.4, ORANGE, "dotted", label="average effect")
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.axvline(-0.5, color=GREY, linewidth=0.6, linestyle="--")
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
        axes.set_title(shortened(estimates.outcome(placebo.outcome), 70))
        axes.set_ylabel(f"Effect, with its {percent(average.level)} interval")
    panels[-1].set_xlabel(titled("Rounds since the start", estimates.analysis.design))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _points(axes: Axes, points: list[Lead], colour: str, label: str) -> None:
    for point in points:
        if point.ci:
            axes.plot([point.exposure] * 2, point.ci, color=colour, linewidth=1)
    if points:
        places, values = [each.exposure for each in points], [each.estimate for each in points]
        axes.plot(places, values, "o", color=colour, markersize=4 if len(points) < 30 else 2, label=label)
