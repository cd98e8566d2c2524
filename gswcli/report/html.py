"""One self-contained, printable page."""

from collections.abc import Mapping
from itertools import islice

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gswcli.arrays import Floats
from gswcli.report import figures, grids, wording
from gswcli.report.page import inert
from gswcli.report.wording import Json

MOST_PANELS = 12


def render(
    diagnosis: Json, imbalances: Floats | None, analysis: Json | None = None, nulls: Mapping[str, Floats] | None = None
) -> bytes:
    """The report of a diagnosis, led by the results of an analysis if there is one."""
    drawn = {}
    with figures.style():
        if diagnosis["balance"]:
            drawn["love"] = figures.love_plot(diagnosis["balance"])
        if diagnosis["comparison"] and diagnosis["measured"]["balance"]:
            drawn["frontier"] = figures.frontier(diagnosis["comparison"], diagnosis["measured"])
        if imbalances is not None:
            panel = {"": (imbalances, diagnosis["joint_test"]["statistic"])}
            drawn["imbalance"] = figures.distributions(panel, "Mahalanobis imbalance over redraws")
        if analysis and nulls:
            if any(row["ci"] for row in analysis["results"]):
                drawn["intervals"] = figures.intervals(analysis["results"])
            panels = {name: (values[1:], float(values[0])) for name, values in islice(nulls.items(), MOST_PANELS)}
            drawn["nulls"] = figures.distributions(panels, "estimate over redraws, were there no effect")
        # Safe to embed: matplotlib escapes the text that it writes into SVG.
        svgs = {name: Markup(figures.svg(figure)) for name, figure in drawn.items()}
    environment = Environment(
        loader=PackageLoader("gswcli.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: inert(value) if type(value) is str else value,
    )
    page = environment.get_template("report.html").render(
        diagnosis=diagnosis, analysis=analysis, design=diagnosis["design"], svg=svgs, grids=grids, wording=wording,
        warnings=(analysis or diagnosis)["warnings"], most_covariates=figures.MOST_COVARIATES,
    )  # fmt: skip
    return page.encode()
