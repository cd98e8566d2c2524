"""Write reference/cli.md from the commands' own help."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from gswcli.cli.app import app

PAGE = Path(__file__).parent / "reference" / "cli.md"
INTRODUCTION = """# Command line

This is `--help-all`, as `make docs` writes it. An option that commands share is described under the first.

- Data goes to standard output. Notes, progress and the summary of `assign` go to standard error.
- The exit code is 0 for success, 1 for bad data or a failed verification, and 2 for bad usage.
- A list takes commas or repeats, and one of columns also patterns: `"dist_*"`. `-` is standard input or output.
- `--json` prints [one object](python.md#json). `gsw --install-completion` sets up completion in your shell.
- `NO_COLOR` turns colour off. `NUMBA_NUM_THREADS` limits the threads, and never changes a result.
- `GSW_NO_CACHE=1` turns off [the cache](../explanation/performance.md#the-cache), and `GSW_CACHE_DIR` moves it.
"""

# An option's line in the page, and the command and panel that first had it.
Described = dict[str, tuple[str, str]]


def reference() -> str:
    lines = [INTRODUCTION]
    described: Described = {}
    commands: Any = typer.main.get_command(app)
    # Most shared options are those of assign, so that is where a reader looks for them.
    for name, command in sorted(commands.commands.items(), key=lambda item: item[0] in ("power", "example")):
        argument, *options = command.params
        usage = argument.metavar if argument.required else f"[{argument.metavar}]"
        lines += [f"## gsw {name}\n", f"{command.help}\n", f"`{usage}`: {argument.help}\n"]
        lines += _options(name, options, described)
    return "\n".join(lines)


def _options(command: str, options: list[Any], described: Described) -> Iterator[str]:
    own: dict[str, list[str]] = {}
    shared: dict[tuple[str, str], list[str]] = {}
    for option in options:
        usage = ", ".join(option.opts) + ("" if option.is_flag else f" {option.metavar}")
        line = f"- `{usage}`: {option.help}"
        first, panel = described.setdefault(line, (command, option.rich_help_panel or "Options"))
        if first == command:
            own.setdefault(panel, []).append(line)
        else:
            shared.setdefault((first, panel), []).append(f"`{option.opts[0]}`")
    for panel, rows in own.items():
        yield from (f"**{panel}**\n", *rows, "")
    borrowed: dict[str, list[str]] = {}
    for (first, panel), flags in shared.items():
        whole = len(flags) > 3 and len(flags) == list(described.values()).count((first, panel))
        borrowed.setdefault(first, []).extend([f"all of *{panel}*"] if whole else flags)
    for first, names in borrowed.items():
        yield f"As for [{first}](#gsw-{first}): {', '.join(names)}.\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
