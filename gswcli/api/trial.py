"""A trial as Python users hold it."""

import os
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pyarrow as pa

from gswcli.base.errors import GswError
from gswcli.covariates.roles import ASSIGNMENT_COLUMNS
from gswcli.record import file, store
from gswcli.tables.read import read_table
from gswcli.trial import trial as core
from gswcli.trial.field_list import RANK
from gswcli.trial.saturation import SATURATION
from gswcli.trial.units import WAVE


class Trial(core.Trial):
    """An assignment, with the units, options and seed that gave it."""

    @property
    def assignments(self) -> pd.DataFrame:
        """The assignment table as a DataFrame."""
        return self._frame(self.table())

    def join(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A copy of the frame, with its index and types, and the assignment's columns added.

        Rows are matched by ID, or else by cluster, and may repeat. Those that `where` left out get missing values.
        """
        from gswcli.intake.frame_join import units_of_rows

        table = read_table(frame)
        if len(table) != len(frame):
            raise GswError("The frame has wholly empty rows, which are nobody's. Drop them first.")
        found = units_of_rows(self, table)
        ours = self._frame(self.table(found.clip(0)))
        names = [name for name in ASSIGNMENT_COLUMNS if name in ours]
        names += [name for name, is_ours in ((RANK, self.field_list.ranked), (WAVE, self.waves)) if is_ours]
        names += [SATURATION] if self.treated is not None else []
        if taken := [name for name in names if name in frame]:
            raise GswError(f"The frame has a column {taken[0]!r} already. Drop or rename it, so that nothing is lost.")
        added = ours[names]
        if (found < 0).any():
            added = added.convert_dtypes().mask(pd.Series(found < 0), axis=0)
        return frame.assign(**{name: column.array for name, column in added.items()})

    def _frame(self, table: pa.Table) -> pd.DataFrame:
        plain = {"treated": pa.int64(), "probability": pa.float64()}
        plain |= {name: table.schema.field(name).type for name in self.field_list.extra_names}
        if self.treated is not None:
            plain[SATURATION] = pa.float64()
        if self.waves:
            plain[WAVE] = pa.int64()
        return table.cast(pa.schema([(name, plain.get(name, pa.string())) for name in table.column_names])).to_pandas()

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write the design record, or add this trial's later waves to it.

        A different record at `path` is replaced only with `force`, and then backed up. One that holds waves
        which this trial lacks is never replaced.
        """
        store.save(self, Path(path), force)


def load(path: str | os.PathLike[str]) -> Trial:
    """Open a design record, refusing one that is damaged, edited or from a newer gsw."""
    return public(file.load(path))


def public(trial: core.Trial | str | os.PathLike[str]) -> Trial:
    """The trial, or the one recorded at a path, as the public class."""
    if isinstance(trial, Trial):
        return trial
    if isinstance(trial, core.Trial):
        return Trial(**{each.name: getattr(trial, each.name) for each in fields(trial)})
    return load(trial)
