"""All that an analysis takes from its files, and the Parquet file in which a replication package keeps that.

The file has a column for each array with an entry for every observation, and the rest as JSON in its metadata. It is
for the release that wrote it.
"""

import io
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from gswcli.base.errors import GswError
from gswcli.base.fixes import Caveat, Message
from gswcli.base.version import VERSION
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import Column
from gswcli.diagnostics.arms.exclusions import Excluded
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.fits.controls import MOST_INDICATORS, is_nested
from gswcli.inference.frame import Frame
from gswcli.inference.intervals.method import IntervalMethod
from gswcli.inference.options import estimator_named, interval_named, scale_named
from gswcli.inference.questions import Questions
from gswcli.inference.scales.scale import Scale
from gswcli.trial.trial import Trial

_KEY = b"gsw observations"
_CLASSES = {each.__name__: each for each in (Column, Contrast, Excluded, Frame, Outcome, Questions)}


@dataclass(frozen=True, eq=False)
class Prepared:
    """`corrected` has the design's covariates if any is. `baseline` gives all that is known from before treatment.

    `titles` are the files' variable labels, and `names` their columns. `masks` has each condition of --where that
    names units or clusters, with what a package says in its place.
    """

    trial: Trial
    frame: Frame
    asked: Questions
    notes: list[str]
    excluded: Excluded | None
    reasons: Column | None
    corrected: tuple[Column, ...] | None
    baseline: Callable[[], Sequence[Column]]
    titles: Mapping[str, str]
    names: Sequence[str]
    masks: Mapping[str, str] = field(default_factory=dict)


def packed(prepared: Prepared, labels: Mapping[str, str], options: Mapping[str, Any]) -> bytes:
    """`options` are the other flags. Of the notes, only what a table would print is kept: the rest name IDs."""
    import pyarrow.parquet as pq

    packer = _Packer(prepared.frame)
    kept = {name: getattr(prepared, name) for name in ("frame", "asked", "reasons", "corrected")}
    excluded, masked = prepared.excluded, partial(_masked, prepared.masks)
    kept["excluded"] = excluded and replace(excluded, conditions=[*map(masked, excluded.conditions)])
    about = {
        "version": VERSION,
        "options": options,
        "caveats": [
            [masked(each.statement), each.about] for note in prepared.notes for each in getattr(note, "caveats", ())
        ],
        "parts": packer.plain(kept | {"baseline": prepared.baseline()}),
        "titles": {name: label for name, label in labels.items() if name in packer.names},
    }
    sink = io.BytesIO()
    pq.write_table(pa.table(packer.columns, metadata={_KEY: json.dumps(about)}), sink)
    return sink.getvalue()


def _masked(masks: Mapping[str, str], text: str) -> str:
    for condition in sorted(masks, key=len, reverse=True):
        text = text.replace(condition, masks[condition])
    return text


def is_packed(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or not str(source).lower().endswith(".parquet"):
        return False
    import pyarrow.parquet as pq

    try:
        return _KEY in (pq.read_schema(source).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def unpacked(path: str | os.PathLike[str], trial: Trial) -> tuple[Prepared, dict[str, Any]]:
    """Also returns the `options`."""
    import pyarrow.parquet as pq

    table = pq.read_table(path, use_threads=False)
    about = json.loads(table.schema.metadata[_KEY])
    if about["version"] != VERSION:
        raise GswError(f"{path} was exported by gsw {about['version']}, and this is {VERSION}. Install that release.")
    parts = _restored(about["parts"], table)
    if not np.array_equal(parts["frame"].arm, trial.arm):
        raise GswError(f"{path} belongs to another trial. Name the record that was exported with it, with --design.")
    notes: list[str] = [
        Message(statement.replace("{}", repr(column), 1), Caveat(statement, column))
        for statement, column in about["caveats"]
    ]
    baseline = parts.pop("baseline")
    found = Prepared(
        trial, notes=notes, baseline=lambda: baseline, titles=about["titles"], names=[*about["titles"]], **parts
    )
    return found, about["options"]


class _Packer:
    def __init__(self, frame: Frame):
        self._frame = frame
        self.columns: dict[str, np.ndarray] = {"assigned row": frame.row + 1}
        self.names = {frame.cluster}

    def plain(self, value: Any, name: str = "") -> Any:
        """As JSON, in which a dict says what it stands for."""
        if isinstance(value, np.ndarray):
            return self._array(value, name)
        if isinstance(value, Clusters):
            return {"clusters": [value.units, self.plain(value.codes, "assigned row from 0"), value.count]}
        if isinstance(value, Estimator):
            return {"estimator": [value.name, value.is_tuned and value.by_evenness]}
        if isinstance(value, IntervalMethod | Scale):
            return {"scale" if isinstance(value, Scale) else "interval": value.name}
        if is_dataclass(value):
            value = self._unnamed(value) if isinstance(value, Column) else value
            self.names.add(own := getattr(value, "name", None) if isinstance(value, Column | Outcome) else None)
            found = {each.name: self.plain(getattr(value, each.name), own or each.name) for each in fields(value)}
            return {"class": type(value).__name__, "fields": found}
        if isinstance(value, Mapping):
            return {"mapping": {key: self.plain(item, key) for key, item in value.items()}}
        return [self.plain(item, name) for item in value] if isinstance(value, list | tuple) else value

    def _array(self, values: np.ndarray, name: str) -> dict[str, Any]:
        if values.shape != (len(self._frame),):
            return {"array": values.tolist(), "type": values.dtype.str}
        while name in self.columns and self.columns[name].tobytes() != values.tobytes():
            name += "'"
        self.columns[name] = values
        return {"column": name}

    def _unnamed(self, column: Column) -> Column:
        """Levels that could be the names of people or of the clusters become numbers."""
        frame, count = self._frame, len(column.levels)
        is_of_observations = len(column.values) == len(frame) and count == len(frame.arm)
        names_rows = is_of_observations and is_nested(frame.row, column.values)
        if (count <= MOST_INDICATORS and not names_rows) or (frame.rounds and frame.rounds.name == column.name):
            return column
        return column.numbered()


def _restored(value: Any, table: pa.Table) -> Any:
    match value:
        case list():
            return tuple(_restored(item, table) for item in value)
        case {"column": name}:
            return table[name].to_numpy().copy()
        case {"array": values, "type": kind}:
            return np.array(values, dtype=kind)
        case {"clusters": parts}:
            return Clusters(*_restored(parts, table))
        case {"estimator": [name, with_fixed_effects]}:
            return estimator_named("ols").automatic() if with_fixed_effects else estimator_named(name)
        case {"interval": name}:
            return interval_named(name)
        case {"scale": name}:
            return scale_named(name)
        case {"class": name, "fields": found}:
            return _CLASSES[name](**{key: _restored(item, table) for key, item in found.items()})
        case {"mapping": items}:
            return {key: _restored(item, table) for key, item in items.items()}
    return value
