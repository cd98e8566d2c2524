"""One file for each format. A table format has `table_file(table) -> bytes`, and a line in `TABLE_FORMATS`.

If it also has `is_untouched(content) -> bool`, a file that gsw wrote and nobody edited is replaced without --force.
If it has `writing_notes(content)`, the user is told them.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from gswcli.base.errors import UsageError
from gswcli.report.table import ShownTable

# Each extension, and its module in this package. A writer loads its library only when it is used.
TABLE_FORMATS = {
    ".tex": "latex",
    ".docx": "word",
    ".md": "markdown",
    ".html": "html",
    ".xlsx": "excel",
}


def table_file(table: ShownTable, path: Path) -> bytes:
    content: bytes = writer_for(path).table_file(table)
    return content


def writing_notes(content: bytes, path: Path) -> list[str]:
    writer = writer_for(path)
    return [f"{path}: {note}" for note in writer.writing_notes(content)] if hasattr(writer, "writing_notes") else []


def is_untouched_table(path: Path) -> bool:
    writer = writer_for(path)
    return hasattr(writer, "is_untouched") and bool(writer.is_untouched(path.read_bytes()))


def writer_for(path: Path) -> ModuleType:
    if path.suffix.lower() not in TABLE_FORMATS:
        raise UsageError(
            f"Cannot tell which format to write {path} in. End its name with one of {', '.join(TABLE_FORMATS)}."
        )
    return import_module(f"{__name__}.{TABLE_FORMATS[path.suffix.lower()]}")
