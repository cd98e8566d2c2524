"""The charts, for a report or a file of their own."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from gswcli.base.arrays import Floats
from gswcli.base.values import grouped
from gswcli.diagnostics.arms.balance import CovariateBalance
from gswcli.diagnostics.performance.compare import Performance, Rival
from gswcli.diagnostics.performance.enrolment import Stage
from gswcli.inference.options import interval_named
from gswcli.inference.questions import COMPLIERS
from gswcli.inference.results import Result
from gswcli.report.document import inert
from gswcli.report.numbers import percent
from gswcli.report.views.balance import by_imbalance
from gswcli.report.views.design import titled
from gswcli.report.views.estimates import Estimates

BLUE, ORANGE, GREY, PALE = "#1f5f99", "#c8551b", "#6b7280", "#d9dde3"
WIDTH = 7.2
MOST_COVARIATES = 40
_MARKERS = (("s", "#111827"), ("D", GREY), ("^", "#2f855a"), ("v", "#7c3aed"), ("P", "#b7791f"))
_STYLE: Any = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "gsw",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "legend.frameon": False,
}


@contextmanager
def style() -> Iterator[None]:
    # The browser sets the text, so a glyph that matplotlib's own font lacks is no loss.
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


def inline(figure: Figure) -> str:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    markup = buffer.getvalue()
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", markup[markup.index("<svg") :], count=2)


def blank(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def shortened(text: str, most: int = 38) -> str:
    text = inert(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 + 1 :]}"


def love_plot(balance: Sequence[CovariateBalance]) -> Figure:
    rows = by_imbalance(balance)[:MOST_COVARIATES][::-1]
    figure = blank(1.1 + 0.19 * len(rows))
    axes, places = figure.subplots(), range(len(rows))
    for spreads, colour, name, height in (
        ([row.smd_sd_complete for row in rows], PALE, "complete randomization", 0.7),
        ([row.smd_sd or 0.0 for row in rows], "#8fb6da", "this design", 0.4),
    ):
        reach = 1.96 * np.nan_to_num(spreads)
        axes.barh(places, 2 * reach, height, -reach, color=colour, label=f"95% range, {name}")
    if rows[0].means:
        gaps = np.array([row.smd for row in rows])
        axes.plot(gaps, places, "o", color=ORANGE, markersize=4, label="this assignment")
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.use_sticky_edges = False
    axes.set_yticks(places, [shortened(row.covariate) for row in rows])
    axes.set(xlabel="gap between the arms, in standard deviations", ylim=(-0.7, len(rows) - 0.3))
    axes.tick_params(axis="y", length=0)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def enrolment(stages: Sequence[Stage]) -> Figure:
    # The first few units' differences are large under any design, and would flatten the rest.
    shown = [stage for stage in stages if stage.n >= min(10, stages[-1].n / 5)]
    figure = blank(3.0)
    axes, units = figure.subplots(), [stage.n for stage in shown]
    axes.fill_between(units, [stage.redrawn_high for stage in shown], color="#c7dbed", label="95% of assignments")
    axes.plot(units, [stage.coin_tosses for stage in shown], "--", color=GREY, label="coin tosses")
    axes.plot(units, [stage.redrawn for stage in shown], color=BLUE, label="this design")
    axes.plot(units, [stage.observed for stage in shown], ".-", color=ORANGE, markersize=3, label="this trial")
    axes.set(xlabel="units enrolled", ylabel="typical gap, in standard deviations", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _point(measured: Performance) -> tuple[float, float, float]:
    return measured.balance or 0.0, measured.robustness_relative or 0.0, measured.robustness_relative_se or 0.0


def frontier(rivals: Sequence[Rival], own: Performance) -> Figure:
    """The rivals that have a φ make a curve, and each of the others is a point."""
    figure = blank(3.6)
    axes = figure.subplots()
    rivals = [rival for rival in rivals if rival.performance.balance]
    walks = [rival for rival in rivals if rival.phi is not None]

    def plot(rows: Sequence[Rival], form: str, colour: str, label: str) -> None:
        x, y, error = np.array([_point(rival.performance) for rival in rows]).reshape(-1, 3).T
        axes.errorbar(x, y, error, fmt=form, color=colour, label=label, markersize=5, elinewidth=0.6)

    plot(walks, "o-", BLUE, "Gram-Schmidt Walk")
    for rival, (shape, colour) in zip((rival for rival in rivals if rival.phi is None), cycle(_MARKERS)):
        plot([rival], shape, colour, rival.name)
    axes.plot(*_point(own)[:2], "o", markersize=13, markerfacecolor="none", color=ORANGE, label="this design")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}") if high < 8 * low else NullFormatter())
    axes.margins(x=0.12, y=0.15)
    axes.set(xlabel="imbalance between the arms (coin tosses = 1)", ylabel="worst-case variance (coin tosses = 1)")
    figure.legend(loc="outside right center")
    return figure


def distributions(panels: Mapping[str, tuple[Floats, float | None]], label: str) -> Figure:
    """A histogram of redrawn values for each panel, with the observed value marked."""
    across = 1 if len(panels) == 1 else 2
    down = -(-len(panels) // across)
    figure = blank(0.4 + 1.6 * down)
    for k, (title, (values, observed)) in enumerate(panels.items()):
        axes = figure.add_subplot(down, across, k + 1)
        axes.hist(values, bins=40 if values.std() > 1e-9 * abs(values).max() else 1, color="#8fb6da")
        if observed is not None:
            axes.axvline(observed, color=ORANGE)
        axes.set(title=shortened(title, 50), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(6))
    figure.supxlabel(label, fontsize=9)
    return figure


def is_drawn(result: Result) -> bool:
    return result.found.ci is not None and bool(np.isfinite(result.found.ci).all()) and not result.is_flat


def forest(estimates: Estimates) -> Figure:
    """One panel for each outcome, since each has its own units. Subgroups are drawn lighter."""
    results = estimates.results
    outcomes = grouped(filter(is_drawn, results), lambda result: result.outcome)
    heights = [len(rows) + 0.6 for rows in outcomes.values()]
    figure = blank(0.25 + sum(0.55 + 0.2 * height for height in heights))
    panels = figure.subplots(len(outcomes), squeeze=False, height_ratios=heights)[:, 0]
    several_intervals = len({result.interval for result in results}) > 1
    several_contrasts = len({result.contrast for result in results}) > 1

    has_subgroups = any(result.subgroup for result in results)

    def label(result: Result) -> str:
        contrast = shortened(estimates.contrast(result.contrast, result.effect))
        parts = [contrast] if several_contrasts else []
        if result.estimand == COMPLIERS:
            parts.append("compliers")
        if result.subgroup:
            parts.append(shortened(estimates.subgroup(result.subgroup)))
        if several_intervals:
            parts.append(result.interval)
        return ", ".join(parts) or ("All" if has_subgroups else contrast)

    for axes, (name, rows) in zip(panels, outcomes.items(), strict=True):
        for k, row in enumerate(rows):
            colour = BLUE if not several_intervals or row.method is interval_named() else GREY
            axes.plot(row.found.ci, [k, k], color=colour, linewidth=1 if row.subgroup else 2)
            axes.plot(row.found.estimate, k, "o", color=colour, markerfacecolor="white" if row.subgroup else colour)
        axes.axvline(rows[0].scale.null, color=GREY, linewidth=0.6, linestyle="--")
        axes.set_yticks(range(len(rows)), [label(row) for row in rows])
        axes.set(title=shortened(estimates.outcome(name), 70), ylim=(len(rows) - 0.3, -0.7))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
    what = estimates.scale.nouns.heading if estimates.has_ratios else "Estimated effect"
    panels[-1].set_xlabel(
        titled(f"{what}, with its {percent(results[0].level)} confidence interval", estimates.analysis.design)
    )
    return figure


def power_curves(
    sizes: Sequence[float], curves: Mapping[str, Sequence[float]], answer: tuple[float, float], label: str
) -> Figure:
    figure = blank(3.4)
    axes = figure.subplots()
    for (name, powers), (line, colour) in zip(curves.items(), (("-", BLUE), ("--", GREY)), strict=False):
        axes.plot(sizes, powers, line, color=colour, label=name)
    axes.plot([answer[0], answer[0], 0], [0, answer[1], answer[1]], ":", color=ORANGE, linewidth=0.8)
    axes.plot(*answer, "o", color=ORANGE)
    axes.set(xlabel=label, ylabel="power", xlim=(0, None), ylim=(0, 1.02))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))
    if len(curves) > 1:
        axes.legend(loc="lower right")
    return figure
