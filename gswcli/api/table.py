"""Set saved results side by side."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gswcli.api.requests import TableRequest, takes
from gswcli.api.tables import PaperTable
from gswcli.base.errors import GswError, UsageError
from gswcli.report.saved.model import SavedTable, read_saved
from gswcli.report.saved.side_by_side import models, side_by_side
from gswcli.report.style import Naming


@takes(TableRequest)
def table(request: TableRequest) -> PaperTable:
    """One table of several analyses: as `analyze` returned them, as dicts, or as saved by `gsw analyze --json`.

    The keywords are the flags of `gsw table`.
    """
    request.check_table()
    results = request.results if isinstance(request.results, list | tuple) else [request.results]
    if not results:
        raise UsageError("Name at least one saved result, as in gsw table plain.json adjusted.json.")
    saved = [_read(each, k) for k, each in enumerate(results, start=1)]
    outcomes = [outcome for each in saved for outcome in each.outcomes]
    terms = dict.fromkeys(effect.term for outcome in outcomes for effect in outcome.effects)
    style = Naming({}, [*{each.name: None for each in outcomes}], [], [*terms]).style(request, request.stars)
    headings = [request.heading] if isinstance(request.heading, str) else [*(request.heading or ())]
    return PaperTable(side_by_side(models(saved, headings), request.layout, style))


def _read(result: Any, number: int) -> SavedTable:
    if not isinstance(result, str | os.PathLike):
        found = result.to_dict() if hasattr(result, "to_dict") else result
        return read_saved(found if isinstance(found, Mapping) else {}, f"Result {number}")
    try:
        return read_saved(Path(result).read_bytes(), str(result))
    except OSError as error:
        raise GswError(f"Cannot read {result}: {error.strerror or error}. Check the path.") from None
