"""Advice as data: the options that an error or a note suggests, from which its sentence is made."""

import re
from collections.abc import Mapping, Sequence

# True turns a switch on, None drops the flag, and a list repeats it.
Setting = str | bool | Sequence[str] | None


class Fix:
    """A change to the command that gets it past an error. Keywords are the flags, with underscores.

    The values of a flag that may be repeated are added to those already given. Any other flag is replaced.
    """

    def __init__(self, **options: Setting):
        self.options: Mapping[str, Setting] = options
        self.removed: Mapping[str, str] = {}

    def without(self, **items: str) -> "Fix":
        """The same, with one item taken out of each of these lists. The sentence must say so in its own words."""
        fix = Fix(**self.options)
        fix.removed = items
        return fix

    def __repr__(self) -> str:
        return f"Fix({', '.join(f'{name}={value!r}' for name, value in self.options.items())})"

    def __str__(self) -> str:
        """Flags to drop are shown by name: "Leave out --exact", or beside others, "--method gsw without --exact"."""
        given = [word for name, value in self.options.items() if value is not None for word in _words(name, value)]
        dropped = [word for name, value in self.options.items() if value is None for word in _words(name, True)]
        return " without ".join(" ".join(words) for words in (given, dropped) if words)


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _words(name: str, value: str | bool | Sequence[str]) -> list[str]:
    flag = flag_of(name)
    if isinstance(value, bool):
        return [flag]
    return [f"{flag} {_pastable(item)}" for item in ([value] if isinstance(value, str) else value)]


def _pastable(value: str) -> str:
    """Double quotes suit every shell, unless the value holds something that they would expand."""
    if re.fullmatch(r"[\w./:+-]+", value):
        return value
    if re.search(r'["$`\\]|![^=]', value) and "'" not in value:
        return f"'{value}'"
    return '"' + re.sub(r'["$`\\]', r"\\\g<0>", value) + '"'


class Caveat(str):
    """What a paper's reader must be told of a note. As a part of that note, it adds nothing to its text.

    The `statement` is a sentence with no advice in it. If it is `about` a column, {} stands for that column's label.
    """

    statement: str
    about: str | None
    caveats: tuple["Caveat", ...]

    def __new__(cls, statement: str, about: str | None = None) -> "Caveat":
        caveat = super().__new__(cls)
        caveat.statement, caveat.about, caveat.caveats = statement, about, (caveat,)
        return caveat


class Message(str):
    """Text that remembers the `fixes` that it was made from, as in Message("Add ", Fix(na="age=99"), ".").

    It keeps its `caveats` too, for the notes of a paper's tables.
    """

    fixes: tuple[Fix, ...]
    caveats: tuple[Caveat, ...]

    def __new__(cls, *parts: "str | Fix") -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.fixes = tuple(
            fix for part in parts for fix in ([part] if isinstance(part, Fix) else getattr(part, "fixes", ()))
        )
        message.caveats = tuple(caveat for part in parts for caveat in getattr(part, "caveats", ()))
        return message
