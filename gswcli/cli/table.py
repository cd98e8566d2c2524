"""gsw table"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gswcli.api.requests import TableRequest
from gswcli.cli import flags
from gswcli.cli.flags import option

EXAMPLE = """\
# Results that gsw analyze --json saved, without controls and with
gsw table plain.json adjusted.json --stars -o table2.tex"""


@flags.with_flags(TableRequest)
def table(
    results: Annotated[list[str], typer.Argument(metavar="RESULTS", help="Files that gsw analyze --json wrote.")],
    output: Annotated[
        Path | None,
        option("--output", "FILE", "Output", "A .tex, .docx, .md, .html or .xlsx file. Default: print Markdown.", "-o"),
    ] = None,
    force: flags.Force = False,
    **options: Any,
) -> None:
    """Set saved results side by side in one table, as Stata's esttab does.

    A result with --interval fisher, straight after the same analysis with another interval, puts its p-values under
    that one's errors.
    """
    from gswcli.api.table import table
    from gswcli.api.tables import table_output
    from gswcli.cli import streams
    from gswcli.record import outputs

    output = None if str(output) == "-" else output
    foreign = outputs.check([table_output(output)] if output else [], map(Path, results), force)
    made = table(results, **flags.given(options))
    if output is None:
        streams.write(sys.stdout, made.to_markdown())
        return
    content, notes = made.render(output)
    written = outputs.write({output: content}, foreign)
    streams.warn(notes)
    streams.tell(written)
