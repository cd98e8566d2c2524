"""gsw power"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gswcli.api.requests import PowerRequest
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
    as_json: flags.Json = False,
    report: flags.Report = None,
    force: flags.Force = False,
    **options: Any,
) -> None:
    """Find how many units or clusters you need, the effect that you can detect, or the power."""
    from gswcli.api.power import PowerGrid, power
    from gswcli.cli import streams
    from gswcli.report.views.power import grid_report, grid_screen, power_report, power_screen

    if report:
        # This loads pandas, which takes longer than all the rest.
        from gswcli.record import outputs

        foreign = outputs.check([outputs.report(report)], [Path(pilot)] if pilot else [], force)
    result = power(pilot, **flags.given(options))
    is_grid, written = isinstance(result, PowerGrid), []
    if report:
        page = grid_report(result) if is_grid else power_report(result, result.findings)
        written = outputs.write({report: page}, foreign)
    try:
        if as_json:
            streams.show_json(result.to_dict())
        else:
            streams.show(sys.stdout, grid_screen(result) if is_grid else power_screen(result, result.findings))
    finally:
        streams.warn(result.warnings)
        streams.tell(written)
