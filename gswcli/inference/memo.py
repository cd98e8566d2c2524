"""Results that are kept for the next outcome, until they hold too many numbers."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Kept = TypeVar("Kept")
_MOST_CELLS = 2**24


class Memo:
    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._cells = 0

    def get(self, key: Hashable, cells: int, make: Callable[[], Kept]) -> Kept:
        """`cells` is about how many numbers the result holds."""
        if key not in self._kept:
            if self._cells > _MOST_CELLS:
                self.clear()
            self._kept[key] = make()
            self._cells += cells
        found: Kept = self._kept[key]
        return found

    def clear(self) -> None:
        self._kept, self._cells = {}, 0
