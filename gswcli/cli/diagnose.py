"""gsw diagnose"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gswcli.api.requests import DiagnoseRequest
from gswcli.base.errors import UsageError
from gswcli.cli import flags
from gswcli.cli.flags import option

EXAMPLE = """\
# The assignment that you drew, with a balance table for the paper
gsw diagnose --table balance.docx
# Before assigning: which design suits these data?
gsw diagnose baseline.xlsx --compare --outcome last_year_profit"""


@flags.with_flags(DiagnoseRequest)
def diagnose(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="COVARIATES | RECORD",
            show_default=False,
            help="Covariates, before assigning, or a record. Default: design.gsw.",
        ),
    ] = None,
    design: flags.Record = None,
    save_redraws: Annotated[
        Path | None,
        option(
            "--save-redraws",
            "FILE",
            "Files",
            "Write other assignments that the design could have drawn, for ritest or ri2.",
        ),
    ] = None,
    details: flags.Details = False,
    as_json: flags.Json = False,
    report: flags.Report = None,
    table: flags.PaperTable = None,
    figure: flags.Figure = None,
    force: flags.Force = False,
    **options: Any,
) -> None:
    """Show a design's balance, robustness and power, before the draw or after it."""
    from gswcli.api.diagnose import diagnose
    from gswcli.api.tables import chart_output, table_output
    from gswcli.api.trial import load
    from gswcli.cli import streams
    from gswcli.record import outputs
    from gswcli.report.views.diagnosis import command_line, diagnosis_screen
    from gswcli.tables.write import output_format, render, writing_notes

    if file and design:
        raise UsageError("Give either a file to diagnose or --design, not both.")
    if str(save_redraws) == "-":
        raise UsageError("--save-redraws needs a file name, such as redraws.dta.")
    path = file or design or flags.DEFAULT_RECORD
    extension = output_format(save_redraws or "-")
    wanted = [outputs.saved_redraws(save_redraws)] if save_redraws else []
    if report:
        wanted.append(outputs.report(report))
        options["compare"] = True
    if table:
        wanted.append(table_output(table))
    if figure:
        wanted.append(chart_output(figure))
    foreign = outputs.check(wanted, [Path(each) for each in (path, options["baseline"]) if each], force)

    diagnosis = diagnose(file or load(path), **flags.given(options))
    result, files = diagnosis.result, {}
    if save_redraws:
        redrawn = diagnosis.redraws()
        files[save_redraws] = render(redrawn, extension)
        if save_redraws.exists() and save_redraws.read_bytes() != files[save_redraws]:
            foreign.append(save_redraws)
        result.warnings.extend(writing_notes(redrawn, extension))
    if (options["describe"] or options["p_values"]) and not (table or report or figure or as_json):
        result.warnings.append("--describe and --p-values shape the balance table. Add --table FILE to write one.")
    if report:
        files[report] = diagnosis.report(details).to_html().encode()
    for name, made in ((table, diagnosis.table), (figure, diagnosis.figure)):
        if name:
            files[name], notes = made().render(name)
            result.warnings.extend(notes)
    written = outputs.write(files, foreign)
    try:
        if as_json:
            streams.show_json(result)
        else:
            streams.show(sys.stdout, diagnosis_screen(result, diagnosis.style(), details))
            streams.write(sys.stdout, command_line(result))
    finally:
        streams.warn(result.warnings)
        streams.tell(written)
