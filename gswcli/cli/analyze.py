"""gsw analyze"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gswcli.api.requests import AnalyzeRequest
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.cli import flags
from gswcli.cli.flags import option
from gswcli.inference.options import INTERVALS, default

EXAMPLE = """\
# A trial that gsw assigned, with a table for the paper
gsw analyze endline.dta --outcome "profit,hired" --adjust auto --table t.docx
# Households surveyed in the villages that were assigned
gsw analyze households.dta --cluster village --outcome income --adjust auto
# A trial that was randomized elsewhere
gsw analyze trial.dta --treatment treat --method complete --outcome score"""


@flags.with_flags(AnalyzeRequest)
def analyze(
    file: Annotated[str, typer.Argument(metavar="OUTCOMES", help="The outcomes table, or - for standard input.")],
    design: flags.Record = None,
    output: Annotated[
        Path | None, option("--output", "FILE", "Files", "Write the results as a tidy table.", "-o")
    ] = None,
    details: flags.Details = False,
    as_json: flags.Json = False,
    report: flags.Report = None,
    table: flags.PaperTable = None,
    export: Annotated[
        Path | None, option("--export", "DIR", "Output", "Write the data, and scripts that redo this in Stata and R.")
    ] = None,
    with_design: Annotated[
        bool, option("--with-design", None, "Output", "With --export: all that it takes to get gsw's own errors again.")
    ] = False,
    figure: flags.Figure = None,
    attrition_table: Annotated[
        Path | None,
        option("--attrition-table", "FILE", "Output", "Write who was lost, and bounds on the effects, as for --table."),
    ] = None,
    force: flags.Force = False,
    **options: Any,
) -> None:
    """Estimate the effects, with confidence intervals that allow for the design."""
    from gswcli.api.analyze import SHARING, analyze
    from gswcli.api.tables import chart_output, table_output
    from gswcli.cli import streams
    from gswcli.record import outputs
    from gswcli.report.export.files import destinations
    from gswcli.report.views.analysis import analysis_screen
    from gswcli.tables.write import output_format, render, writing_notes

    if options["se_cluster"] and options["interval"] == default(INTERVALS):
        raise UsageError(
            "Redraws follow the assignment, so they take no --se-cluster. Give ", Fix(interval="stata"), "."
        )
    record = design or (None if options["treatment"] else flags.DEFAULT_RECORD)
    piped = flags.is_piped(output, as_json)
    extension = output_format(output or "-")
    wanted = [outputs.tidy_results(output)] if output and not piped else []
    if report:
        wanted.append(outputs.report(report))
    if export:
        wanted += destinations(export, with_design)
    elif with_design:
        raise UsageError("--with-design adds to an export. Name its folder with ", Fix(export="replication"), ".")
    if figure:
        wanted.append(chart_output(figure))
    wanted += [table_output(path) for path in (table, attrition_table) if path]
    foreign = outputs.check(wanted, [Path(each) for each in (file, record, options["baseline"]) if each], force)

    analysis = analyze(record, file, **flags.given(options))
    result, files = analysis.result, {}
    if output:
        files[output] = render(analysis.tidy(), extension)
        if extension != ".dta":
            result.warnings.extend(writing_notes(analysis.tidy(), extension))
    if (options["stars"] or options["layout"] == "columns") and not (table or report):
        result.warnings.append("--stars and --layout shape the paper's table. Add --table FILE to write one.")
    if options["reasons"] and not (attrition_table or report):
        result.warnings.append("--reasons fills the attrition table. Add --attrition-table FILE or --report FILE.html.")
    if report:
        files[report] = analysis.report(details).to_html().encode()
    for path, made in ((table, analysis.table), (attrition_table, analysis.attrition_table), (figure, analysis.figure)):
        if path:
            files[path], notes = made().render(path)
            result.warnings.extend(notes)
    piped_table = files.pop(Path("-"), None)
    exported = analysis._export_files(export, with_design) if export else {}
    if with_design:
        result.warnings.append(SHARING.format(export))
    written = outputs.write(exported | files, outputs.together(exported, foreign), export)
    try:
        if piped_table is not None:
            streams.write(sys.stdout, piped_table)
        elif as_json:
            streams.show_json(analysis.to_dict())
        else:
            streams.show(sys.stdout, analysis_screen(analysis._presenting().estimates, details))
    finally:
        streams.warn(result.warnings)
        streams.tell(written)
