"""An `assign` command that can be pasted into a shell."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from gswcli.base.fixes import flag_of
from gswcli.trial.options import DesignOptions

# Each value of these is a phrase of its own, so the flag is repeated.
_ONE_AT_A_TIME = ("na", "where")
_NOT_REPEATABLE = {each.name for each in fields(DesignOptions) if each.metadata["flag"].kind is str}


@dataclass(frozen=True)
class AssignCommand:
    """`options` holds Python's keywords. None and False mean that the flag is not given."""

    file: str
    options: Mapping[str, Any]

    def changed(self, **options: Any) -> "AssignCommand":
        kept = {name: value for name, value in self.options.items() if name not in options}
        return AssignCommand(self.file, kept | options)

    def __str__(self) -> str:
        looks_like_flag = self.file.startswith("-") and self.file != "-"
        words = ["gsw", "assign", f"./{self.file}" if looks_like_flag else self.file]
        for name, value in self.options.items():
            words += _words(name, value)
        return " ".join(map(shell_word, words))


def _words(name: str, value: Any) -> Iterator[str]:
    flag = flag_of(name)
    if value is True:
        yield flag
    elif value is not None and value is not False:
        items = _items(value)
        # A name with a comma in it is matched only when it stands alone.
        apart = name in _ONE_AT_A_TIME or (name not in _NOT_REPEATABLE and any("," in item for item in items))
        for item in items if apart else [",".join(items)]:
            yield from (flag, item)


def _items(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [str(name) if weight is None else f"{name}={weight}" for name, weight in value.items()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value]
    return [str(value)]


def shell_word(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w./\\:=-]+", word):
        return word
    # Double quotes suit both cmd and PowerShell, but each expands something inside them. Then PowerShell's are used.
    if re.search(r'[$`%"“”„]|\\$', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
