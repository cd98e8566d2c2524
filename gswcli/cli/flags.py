"""Flags that several commands share, and those that a request declares."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from gswcli.base.errors import UsageError
from gswcli.base.fields import Flag
from gswcli.base.fixes import flag_of

Command = TypeVar("Command", bound=Callable[..., None])
DEFAULT_RECORD = Path("design.gsw")


def option(name: str, metavar: str | None, panel: str, text: str, *aliases: str) -> Any:
    return typer.Option(name, *aliases, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Json = Annotated[bool, option("--json", None, "Output", "Print one JSON object in place of the screen.")]
Details = Annotated[
    bool, option("--details", None, "Output", "Show the technical figures too, on the screen and in a report.")
]
Force = Annotated[
    bool, option("--force", None, "Output", "Replace different existing files, keeping numbered backups.")
]
Report = Annotated[Path | None, option("--report", "FILE.html", "Output", "Write a self-contained HTML report.")]
PaperTable = Annotated[
    Path | None, option("--table", "FILE", "Output", "Write the table for a paper: .tex, .docx, .md, .html or .xlsx.")
]
Figure = Annotated[Path | None, option("--figure", "FILE", "Output", "Draw the main chart: .pdf, .svg or .png.")]
Record = Annotated[
    Path | None,
    option("--design", "FILE", "Files", "The record of the draw, which gsw assign writes. Default: design.gsw."),
]


def with_flags(request: Any) -> Callable[[Command], Command]:
    """Show typer the flags of a request class in place of the command's `**options`."""
    declared = {each.name: each.metadata["flag"] for each in fields(request) if "flag" in each.metadata}

    def extend(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        parameters += [_parameter(keyword, flag) for keyword, flag in declared.items()]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return extend


def _parameter(keyword: str, flag: Flag) -> inspect.Parameter:
    kind, default = (bool, False) if flag.kind is bool else (flag.kind | None, None)
    shown = option(flag_of(keyword), flag.metavar, flag.panel, flag.help)
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, shown]
    )


def is_piped(output: Path | None, as_json: bool) -> bool:
    """Whether `-o -` sends the table to standard output, which it cannot share with --json."""
    if str(output) == "-" and as_json:
        raise UsageError("--json and -o - both need standard output. Give -o a file name.")
    return str(output) == "-"


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The flags that were used, so that the request's defaults are the only defaults."""
    return {name: value for name, value in options.items() if value is not None and value != []}
