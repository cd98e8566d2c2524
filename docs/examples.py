"""Run the commands in the README and the manual, and refill the output that the pages show.

The commands are the lines of `sh` blocks that start with `gsw` or `cd`. A `text` block straight after one shows:

    ```text                   all that its last command printed
    ```text paragraphs=1,3    only those paragraphs of it, with "..." for the rest
    ```text last=3            only its last lines
    ```text file=NAME         the start of a file that it wrote, as many lines as the block has now

A command must succeed, unless the block shows an error. Each page runs in a folder of its own. Those that do not call
`gsw example` start where the tutorial has just assigned its villages.
"""

import argparse
import contextlib
import os
import re
import shlex
import tempfile
import textwrap
from pathlib import Path

from typer.testing import CliRunner

from gswcli.cli.app import app
from gswcli.cli.example import ASSIGN

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
EXAMPLE = re.compile(r"```sh\n(?P<script>[^`]*)```\n(?:\n```text(?: (?P<part>\S+))?\n(?P<shown>(?s:.*?))```\n)?")
# A wave's hash covers the time of day.
HASH = re.compile(r"\b[0-9a-f]{64}\b")
WIDTH = 80


def commands(script: str) -> list[list[str]]:
    lines = [shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines()]
    return [words for words in lines if words and words[0] in ("gsw", "cd")]


def run(words: list[str], refused: bool = False) -> str:
    if words[0] == "cd":
        os.chdir(words[1])
        return ""
    words, saved = (words[:-2], words[-1]) if words[-2] == ">" else (words, None)
    result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
    if saved:
        Path(saved).write_text(result.stdout, encoding="utf-8")
    if bool(result.exit_code) != refused:
        raise RuntimeError(f"{shlex.join(words)} exited with {result.exit_code}:\n{result.output}")
    return result.output


def prepare() -> None:
    run(["gsw", "example"])
    run(shlex.split(ASSIGN))


def refilled(page: Path) -> str:
    """The page with today's output. Its commands run in the current folder."""
    text = page.read_text(encoding="utf-8")
    asked = [words for example in EXAMPLE.finditer(text) for words in commands(example["script"])]
    if asked and ["gsw", "example"] not in [words[:2] for words in asked]:
        prepare()
    return EXAMPLE.sub(_refill, text)


def _refill(example: re.Match[str]) -> str:
    shown = example["shown"]
    printed = [run(words, (shown or "").startswith("Error")) for words in commands(example["script"])]
    if shown is None:
        return example[0]
    kind, _, which = (example["part"] or "").partition("=")
    if kind == "file":
        fresh = "\n".join(Path(which).read_text(encoding="utf-8").splitlines()[: shown.count("\n")])
    elif kind == "last":
        fresh = "\n".join(["...", *_wrapped(printed[-1]).splitlines()[-int(which) :]])
    else:
        fresh = _paragraphs(_wrapped(printed[-1]), which)
    if HASH.sub("", fresh + "\n") == HASH.sub("", shown):
        return example[0]
    return example.string[example.start() : example.start("shown")] + fresh + "\n```\n"


def _wrapped(screen: str) -> str:
    """gsw leaves its notes and errors for the terminal to wrap."""
    return "\n".join(
        line.rstrip() if line.startswith(" ") else textwrap.fill(line, WIDTH, break_on_hyphens=False)
        for line in screen.strip("\n").splitlines()
    )


def _paragraphs(screen: str, which: str) -> str:
    if not which:
        return screen
    paragraphs, wanted = screen.split("\n\n"), [int(number) for number in which.split(",")]
    if max(wanted) > len(paragraphs):
        raise RuntimeError(f"There is no paragraph {max(wanted)} in:\n{screen}")
    kept = [paragraph if number in wanted else "..." for number, paragraph in enumerate(paragraphs, 1)]
    return re.sub(r"^\.\.\.(\n\n\.\.\.$)+", "...", "\n\n".join(kept), flags=re.MULTILINE)


def main() -> None:
    parser = argparse.ArgumentParser(description="Refill the output in the manual's pages.")
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="Default: all of them.")
    parser.add_argument("--script", action="store_true", help="Only print their commands, for a shell to run.")
    asked = parser.parse_args()
    for page in [path.resolve() for path in asked.pages]:
        if asked.script:
            print(*(example["script"] for example in EXAMPLE.finditer(page.read_text(encoding="utf-8"))), sep="")
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(refilled(page), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
