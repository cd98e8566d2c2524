"""The blocks that a screen or a page is made of. Their text is never markup."""

import re
from dataclasses import dataclass
from typing import Literal

from gswcli.report.table import ShownTable

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

Tone = Literal["plain", "lead", "note", "warning", "good", "bad"]


@dataclass(frozen=True)
class Heading:
    text: str
    minor: bool = False


@dataclass(frozen=True)
class Text:
    """A terminal indents it, unless it is `flush`. If it is `hanging`, all but the first line are indented."""

    text: str
    tone: Tone = "plain"
    flush: bool = False
    hanging: bool = False


def point(text: str, tone: Tone = "plain") -> Text:
    """One topic of a short screen."""
    return Text(text, tone, flush=True, hanging=True)


@dataclass(frozen=True)
class Picture:
    svg: str
    caption: str


Block = Heading | Text | ShownTable | Picture


def inert(text: str) -> str:
    """The text with its control characters spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
