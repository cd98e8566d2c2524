"""A chart as a file of its own, fit to print. Its fonts are embedded, and the same chart gives the same bytes."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gswcli.base.errors import UsageError
from gswcli.report.writers.seal import is_sealed, sealed_bytes

_MARK = "Chart by gsw"
# Without a date.
_METADATA: dict[str, dict[str, Any]] = {
    ".pdf": {"Creator": _MARK, "CreationDate": None},
    ".svg": {"Creator": _MARK, "Date": None},
    ".png": {"Software": _MARK},
}
_FOR_PRINT: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "savefig.dpi": 300}


def chart_format(path: Path) -> str:
    if path.suffix.lower() not in _METADATA:
        raise UsageError(
            f"Cannot tell which format to draw {path} in. End its name with one of {', '.join(_METADATA)}."
        )
    return path.suffix.lower()


def chart_file(draw: Callable[[], Any], path: Path) -> tuple[bytes, list[str]]:
    """`draw` makes matplotlib's figure. Also returns what the user should know of the file."""
    import matplotlib

    from gswcli.report import figures

    extension, sink = chart_format(path), io.BytesIO()
    with figures.style(), matplotlib.rc_context(_FOR_PRINT), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        draw().savefig(sink, format=extension[1:], metadata=_METADATA[extension])
    notes = []
    if any("missing from font" in str(each.message) for each in raised):
        notes.append(f"{path}: the font lacks some letters of a label, which show as boxes. Reword it with --label.")
    return _sealed(sink.getvalue(), extension), notes


def _sealed(content: bytes, extension: str) -> bytes:
    return content if extension == ".png" else sealed_bytes(content, "% {}" if extension == ".pdf" else "<!-- {} -->")


def is_untouched_chart(path: Path) -> bool:
    """An editor that saves a picture again names itself as its software."""
    content = path.read_bytes()
    return _MARK.encode() in content[:200] if chart_format(path) == ".png" else is_sealed(content)
