"""The application: its commands, and the one place where failures become messages and exit codes."""

import functools
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gswcli.base import progress
from gswcli.base.errors import GswError
from gswcli.base.version import VERSION
from gswcli.cli import analyze, assign, diagnose, enroll, example, power, table, verify
from gswcli.cli.help import Command, Commands

app = typer.Typer(
    name="gsw",
    cls=Commands,
    help="Balanced random assignment for field trials, with the Gram-Schmidt Walk design.",
    epilog="""\
gsw example trial
gsw power --detect 0.25
gsw assign baseline.csv --phi auto --exact -o assignments.csv
gsw analyze endline.csv --outcome profit --adjust auto""",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gsw {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from gswcli.cli import streams

        streams.replace_closed()
        if sys.stderr.isatty():
            progress.listen(streams.ProgressDisplay())
        try:
            with progress.notes_to(streams.note):
                return command(**arguments)
        except streams.ClosedPipe:
            return None
        except typer.Exit:
            raise
        except GswError as error:
            message, code = str(error), error.exit_code
        except MemoryError:
            message, code = "There is not enough memory. Use fewer covariates or --redraws, or a larger machine.", 1
        except OSError as error:
            message, code = f"{error.filename or 'A file'} could not be used: {error.strerror or error}.", 1
        except Exception as error:
            if os.environ.get("GSW_DEBUG"):
                raise
            message, code = f"gsw failed unexpectedly ({error!r}). This is a bug; GSW_DEBUG=1 shows where.", 1
        streams.tell([message], "Error: ", "bad")
        raise typer.Exit(code)

    return run


for _command, _example in (
    (power.power, power.EXAMPLE),
    (assign.assign, assign.EXAMPLE),
    (enroll.enroll, enroll.EXAMPLE),
    (diagnose.diagnose, diagnose.EXAMPLE),
    (analyze.analyze, analyze.EXAMPLE),
    (table.table, table.EXAMPLE),
    (verify.verify, verify.EXAMPLE),
    (example.example, example.EXAMPLE),
):
    app.command(cls=Command, epilog=_example)(_guarded(_command))


def _with_home_folder(argument: str) -> str:
    """Windows shells leave `~` to the program."""
    if sys.platform == "win32" and argument.startswith(("~/", "~\\")):
        return os.path.expanduser(argument)
    return argument


def main() -> None:
    # Seeds may be of any length.
    sys.set_int_max_str_digits(0)
    # Importing pandas makes many objects and no garbage, and sweeping them again at exit is wasted too.
    gc.set_threshold(100_000)
    try:
        # On Windows, Typer would replace a value such as "*" or "Why?" with the names of files, even in quotes.
        app([_with_home_folder(argument) for argument in sys.argv[1:]], prog_name="gsw", windows_expand_args=False)
    finally:
        gc.freeze()
