"""gsw power"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gswcli.api.requests import PowerRequest
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.cli import flags

EXAMPLE = """\
# How many people, to detect 0.25 standard deviations?
gsw power --detect 0.25
# How many villages of 20, if 15% of people are lost?
gsw power --detect 0.25 --cluster-size 20 --icc 0.1 --attrition 0.15"""


@flags.with_flags(PowerRequest)
def power(
    pilot: Annotated[
        str | None,
        typer.Argument(metavar="PILOT", show_default=False, help="Earlier data on the outcome, if you have any."),
    ] = None,
    details: flags.Details = False,
    as_json: flags.Json = False,
    report: flags.Report = None,
    figure: flags.Figure = None,
    force: flags.Force = False,
    **options: Any,
) -> None:
    """Find how many units or clusters you need, the effect that you can detect, or the power."""
    from gswcli.api.power import PowerGrid, power
    from gswcli.cli import streams
    from gswcli.report.views.power import grid_report, grid_screen, power_report, power_screen

    if report or figure:
        # These load pandas, which takes longer than all the rest.
        from gswcli.api.tables import chart_output
        from gswcli.record import outputs

        wanted = [make(path) for path, make in ((report, outputs.report), (figure, chart_output)) if path]
        foreign = outputs.check(wanted, [Path(pilot)] if pilot else [], force)
    result = power(pilot, **flags.given(options))
    is_grid, files = isinstance(result, PowerGrid), {}
    if report:
        files[report] = grid_report(result) if is_grid else power_report(result, result.findings)
    if figure and is_grid:
        raise UsageError("A chart is for one answer. Give each number once, or leave out ", Fix(figure=None), ".")
    if figure:
        files[figure] = result.figure().render(figure)[0]
    written = outputs.write(files, foreign) if files else []
    try:
        if as_json:
            streams.show_json(result.to_dict())
        else:
            streams.show(sys.stdout, grid_screen(result) if is_grid else power_screen(result, result.findings, details))
    finally:
        streams.warn(result.warnings)
        streams.tell(written)
