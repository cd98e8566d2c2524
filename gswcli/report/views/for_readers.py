"""Messages as a report gives them: to someone who did not run the command, and has no use for its flags."""

import re
from collections.abc import Iterable, Iterator

from gswcli.report.document import Block, Text

_FLAG = r"(?<![\w-])--[a-z][a-z0-9-]*"
_ASIDE = re.compile(rf" \({_FLAG}(, {_FLAG})*\)")
_COMMAND = re.compile(rf"{_FLAG}|`|\bgsw (assign|analyze|diagnose|enroll|power|verify)\b")


def without_flags(text: str) -> str:
    """An aside that names a flag is dropped, and so is any sentence that still speaks of the command."""
    sentences = re.split(r"(?<=\.) (?=[A-Z-])", _ASIDE.sub("", text))
    return " ".join(sentence for sentence in sentences if not _COMMAND.search(sentence))


def readable(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if not isinstance(block, Text):
            yield block
        elif text := without_flags(block.text):
            yield Text(text, block.tone)
