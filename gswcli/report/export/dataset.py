"""analysis.dta: a column joins it when a script first needs it, under a name that both Stata and R can take."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from itertools import count

import numpy as np
import pandas as pd

from gswcli.base.arrays import Bools, Floats
from gswcli.covariates.column import Column
from gswcli.inference.frame import Frame
from gswcli.report.export.model import visible
from gswcli.tables.write import stata_file, stata_name
from gswcli.trial.plan import Plan

# The design's columns, and what the scripts generate or save.
_OURS = (
    r"arm|probability|cluster|stratum|pair|weight|total|share|w|response|offered|other_arm|slopes|linear"
    r"|(top|bottom)(_\d+)?|error_cluster|assigned|redrawn|chance\d*|draw\d+"
)
_RESERVED_IN_R = r"else|repeat|while|function|for|next|break|TRUE|FALSE|NULL|Inf|NaN|NA|NA_[a-z]+_"
_TAKEN = re.compile(f"{_OURS}|{_RESERVED_IN_R}")


class Dataset:
    """Columns have an entry for each observation. Clusters and strata are numbered, so that no ID leaves the record."""

    def __init__(self, plan: Plan, frame: Frame, is_blind: bool = False):
        self.columns: dict[str, Floats] = {}
        self.used: Bools = np.zeros(len(frame), dtype=bool)
        self._labels: dict[str, str] = {}
        self._levels: dict[str, dict[int, str]] = {"arm": dict(enumerate(plan.arms))}
        self._names: dict[Hashable, str] = {}
        self._codes = {"arm", "cluster", "stratum", "pair", "error_cluster", "assigned"}
        spread = frame.clusters.spread
        self._put("arm", "BLIND: not the true arm" if is_blind else "Assigned arm", frame.unit_arm)
        self._put("probability", "Probability of the arm that it was assigned", spread(frame.received))
        if frame.is_grouped:
            self._put("cluster", "What was randomized, numbered", frame.row + 1)
        for name, codes in (("stratum", plan.strata), ("pair", plan.groups)):
            if codes is not None:
                self._put(name, f"{name.capitalize()}, numbered", spread(codes) + 1)
        if wider := frame.error_clusters:
            self._put(
                "error_cluster", f"Errors are clustered on this: {wider.name}, numbered", spread(wider.values) + 1
            )
        if frame.weights is not None:
            self._put("weight", f"Sample weight: {frame.weights.name}", frame.weights.values)

    def _put(self, name: str, label: str, values: Floats) -> None:
        self.columns[name], self._labels[name] = np.array(values, dtype=float), label

    def number_rows(self, frame: Frame) -> None:
        """For the join to the redraws."""
        self._put("assigned", "What was randomized, as numbered in redraws.dta", frame.row + 1)

    def add(self, key: Hashable, wanted: str, values: Floats, label: str | None = None) -> str:
        """The name of the column that is known by `key`. Its label keeps the name that was `wanted`."""
        if key not in self._names:
            self._names[key] = self._free_name(wanted)
            self._put(self._names[key], label or wanted, values)
        return self._names[key]

    def category(self, column: Column, labelled: bool) -> str:
        """Levels count from 1. Unless they are `labelled`, a missing value is level 0.

        A column of numbers gets a new name, or its 0 and 1 would pass for themselves as 1 and 2.
        """
        codes = np.where(column.missing, np.nan if labelled else 0, column.values + 1)
        numbers = {k: level for k, level in enumerate(column.levels, 1) if re.fullmatch(r"[-\d.,]+", level)}
        recoded = any(level != str(k) for k, level in numbers.items())
        name = self.add(("category", column.name, labelled), column.name + (" level" if recoded else ""), codes)
        self._codes.add(name)
        if labelled:
            self._levels[name] = dict(enumerate(column.levels, 1))
        return name

    def _free_name(self, wanted: str) -> str:
        plain = "".join(each for each in unicodedata.normalize("NFKD", wanted) if not unicodedata.combining(each))
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", plain).strip("_")
        stem = stem if stem[:1].isalpha() else f"v{stem}"
        names = (stem[:32] if k == 1 else f"{stem[:26]}_v{k}" for k in count(1))
        return next(n for n in names if n not in self.columns and not _TAKEN.fullmatch(n) and stata_name(n) == n)

    def renamed(self) -> Sequence[tuple[str, str]]:
        """Each column whose name does not say all, with its label."""
        return [(name, label) for name, label in self._labels.items() if name != label]

    def levels(self) -> dict[str, dict[int, str]]:
        return self._levels

    def file(self, title: str) -> bytes:
        frame = pd.DataFrame({name: values[self.used] for name, values in self.columns.items()})
        # Everything else stays double, since Stata would centre whole numbers into single precision.
        whole = [name for name in frame if name in self._codes and frame[name].notna().all()]
        labels = {name: visible(label)[:80] for name, label in self._labels.items()}
        levels = {name: {k: visible(text) for k, text in own.items()} for name, own in self._levels.items()}
        return stata_file(frame.astype(dict.fromkeys(whole, np.int32)), labels, levels, title)
