"""One typed column of a table."""

from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints

NUMBER, YES_NO, DATE, CATEGORY = "number", "yes/no", "date", "category"


@dataclass(frozen=True, eq=False)
class Column:
    """Floats with NaN for missing (dates are days since 1970), or for a category, codes into `levels` with −1.

    A yes/no column's `levels` are its words for 0 and for 1.
    """

    name: str
    kind: str
    values: Floats
    levels: tuple[str, ...] = ()

    @property
    def missing(self) -> Bools:
        return self.values < 0 if self.kind == CATEGORY else np.isnan(self.values)

    def take(self, rows: Ints) -> "Column":
        return replace(self, values=self.values[rows])

    def numbered(self) -> "Column":
        """With numbers in place of its levels' names, padded so that they sort in the same order."""
        count = len(self.levels)
        return replace(self, levels=tuple(f"{k + 1:0{len(str(count))}d}" for k in range(count)))

    def shown(self, row: int) -> str:
        value = self.values[row]
        if self.kind == CATEGORY:
            return self.levels[value] if value >= 0 else ""
        return "" if np.isnan(value) else f"{value:.15g}"
