"""gsw enroll"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gswcli.api.requests import EnrollRequest
from gswcli.cli import flags
from gswcli.cli.assign import destinations
from gswcli.cli.flags import option

EXAMPLE = """\
# The first wave sets the design
gsw enroll march.csv --covariates "age,income" -o march-assignments.csv
# Later waves take it from the record
gsw enroll april.csv -o april-assignments.csv"""


@flags.with_flags(EnrollRequest)
def enroll(
    file: Annotated[
        str, typer.Argument(metavar="ROSTER", help="The newcomers, or everyone so far; - for standard input.")
    ],
    output: Annotated[
        Path | None,
        option(
            "--output",
            "FILE",
            "Files",
            "The roster's assignments, format by extension. Default: assignments.csv at a terminal, else standard "
            "output.",
            "-o",
        ),
    ] = None,
    design: flags.Record = None,
    as_json: flags.Json = False,
    force: Annotated[
        bool, option("--force", None, "Output", "Replace a different table, keeping a numbered backup.")
    ] = False,
    **options: Any,
) -> None:
    """Assign people as they enrol, a batch (a wave) at a time, balancing everyone so far.

    With no record it starts one. Later waves take the design from the record, and an arm once given never changes.
    --phi auto, --n-treated, pairs and rerandomization need everyone at once, so they cannot start a trial here.
    """
    from gswcli.api.enroll import enroll_to_files
    from gswcli.cli import streams
    from gswcli.diagnostics.assignment import summarize_wave
    from gswcli.record.store import Receipt, StoredFiles
    from gswcli.report.views.waves import wave_screen
    from gswcli.tables.write import output_format, render, writing_notes

    record, output = destinations(design, output, as_json)
    enrolled, backups = enroll_to_files(EnrollRequest(None, file, **flags.given(options)), record, output, force)
    summary, table = summarize_wave(enrolled.trial, enrolled.drawn), enrolled.trial.table(enrolled.listed)
    summary.warnings.extend(writing_notes(table, output_format(output or "-")))

    if not as_json:
        streams.show(sys.stderr, wave_screen(summary))
    streams.warn(summary.warnings)
    lines = [f"The old {old} is kept as {backup}." for old, backup in backups.items()]
    lines.append(f"Assignments: {output or 'standard output'}. Record: {record}.")
    lines.append("Whoever holds the record can foresee assignments: keep it safe, and away from those who recruit.")
    streams.tell(lines)
    if as_json:
        files = StoredFiles(str(record), str(output), [str(backup) for backup in backups.values()])
        streams.show_json(summary, Receipt(not enrolled.drawn, files))
    elif output is None:
        streams.write(sys.stdout, render(table, ".csv"))
