"""Help that opens with examples and the few options that most people need. A command's epilog holds its examples."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

HELP_ALL = "--help-all"
COMMON = "The options that most people need"
_COMMON_FLAGS = {
    "power": "--detect --n --clusters --cluster-size --sd --control-rate --icc --r2 --attrition --details",
    "assign": "--phi --exact --cluster --strata --arms --covariates --exclude --id --method --keep --seed --output",
    "enroll": "--covariates --exclude --cluster --strata --arms --output --design",
    "diagnose": "--outcome --r2 --compare --table --report --details",
    "analyze": "--outcome --adjust --cluster --by --take-up --round --sample-weights --treatment "
    "--table --report --design --details",
    "verify": "--design --covariates-file --hash --json",
}
# These panels close every command's help, in this order.
_SHARED_PANELS = ("Files", "Output", "Columns", "Design", "Fine control of the balance", "Reading the file")
# Longer flags have their help on the next line.
_WIDEST_FLAG = 22


def panels(command: Any) -> dict[str, list[tuple[str, str]]]:
    """Each option's usage and help, under its heading. The common ones come first, and only there."""
    options = {each.opts[0]: each for each in command.params if each.param_type_name == "option"}
    common = [_row(options.pop(name)) for name in _COMMON_FLAGS.get(command.name, "").split()]
    found = {COMMON: common} if common else {}
    for option in options.values():
        found.setdefault(option.rich_help_panel or "Options", []).append(_row(option))
    places = {panel: place for place, panel in enumerate(_SHARED_PANELS)}
    return dict(sorted(found.items(), key=lambda item: places.get(item[0], -1)))


def _row(option: Any) -> tuple[str, str]:
    return ", ".join(option.opts) + ("" if option.is_flag else f" {option.metavar}"), option.help or ""


def _write_opening(formatter: Any, usage: str, command: Any) -> None:
    formatter.write(f"Usage: {usage}\n\n")
    formatter.write_text(command.help or "")
    with formatter.section("Examples"):
        # Never wrapped, so that they can be pasted.
        formatter.write("".join(f"  {line}\n" for line in (command.epilog or "").splitlines()))


def _write_rows(formatter: Any, heading: str, rows: Sequence[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=_WIDEST_FLAG)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A flag that takes one value keeps the last, as a script that appends overrides expects. That is said."""
        if HELP_ALL in args[: args.index("--") if "--" in args else None]:
            ctx.meta[HELP_ALL] = True
            args = ["--help"]
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(order).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                from gswcli.cli import streams

                streams.note(f"{option.opts[0]} is given {count} times. Only the last counts: {values[option.name]}")
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        arguments: list[Any] = [each for each in self.params if each.param_type_name == "argument"]
        names = (each.metavar if each.required else f"[{each.metavar}]" for each in arguments)
        _write_opening(formatter, " ".join([ctx.command_path, *names, "[OPTIONS]"]), self)
        _write_rows(formatter, "Argument", [(each.metavar, each.help) for each in arguments])
        every = panels(self)
        shown = every if ctx.meta.get(HELP_ALL) or COMMON not in every else {COMMON: every[COMMON]}
        for heading, rows in shown.items():
            _write_rows(formatter, heading, rows)
        if more := sum(map(len, every.values())) - sum(map(len, shown.values())):
            formatter.write(f"\n{ctx.command_path} {HELP_ALL} lists {more} more options.\n")


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_opening(formatter, f"{ctx.command_path} COMMAND [OPTIONS]", self)
        summaries = [(name, (each.help or "").partition("\n\n")[0]) for name, each in self.commands.items()]
        _write_rows(formatter, "Commands", summaries)
        asking = ("--help, -h", "Show this. After a command, show its examples and main options.")
        _write_rows(
            formatter, "Options", [*map(_row, self.params), asking, (HELP_ALL, "After a command, show every option.")]
        )
