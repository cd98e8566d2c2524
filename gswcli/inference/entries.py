"""What results and tests share. They hold their scale and their kind of interval by name, as JSON shows them."""

import math

from gswcli.inference.data import Interval
from gswcli.inference.intervals.method import IntervalMethod
from gswcli.inference.options import interval_named, scale_named
from gswcli.inference.scales.scale import Scale

ROUNDING = 1e-10


def has_no_width(ends: tuple[float, float] | None, scale: float = 0.0) -> bool:
    """Or only that of rounding, in figures of this `scale`."""
    if ends is None or not math.isfinite(ends[1] - ends[0]):
        return False
    return ends[1] - ends[0] <= ROUNDING * max(abs(ends[0]), abs(ends[1]), scale)


class OnScale:
    effect: str
    interval: str
    found: Interval

    @property
    def scale(self) -> Scale:
        return scale_named(self.effect)

    @property
    def method(self) -> IntervalMethod:
        return interval_named(self.interval)

    @property
    def is_flat(self) -> bool:
        """An outcome that does not vary gives an interval of no width, which is no evidence of anything."""
        return self.found.std_error == 0 or has_no_width(self.found.ci, self._spread)

    @property
    def _spread(self) -> float:
        return 0.0
