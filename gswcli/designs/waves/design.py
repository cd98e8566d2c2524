"""A trial enrolled in waves, as a design: a draw repeats all the waves in order.

1. Build X from everyone so far. Means, scales and the cap are found afresh when the trial has grown by an eighth, or a
   wave brings a new category, a first missing value or a column's first variation. In between, new rows are built to
   match. Those who join an old cluster count from the next time.
2. Split the arms into K equally likely slots: 2:1 is three slots, of which two are one arm. Let Tₖ be the total of slot
   k's earlier rows, less the mean of the K totals, and N the new rows.
3. The new rows' chances of slot k are 1/K − N(N'N + λI)⁻¹Tₖ. Shorten each row's move until no chance is below (1 −
   L)/K.
4. With exact sizes, space each stratum's leftovers evenly among the slots. With chance L they go where the stratum has
   fewest so far, the covariates breaking ties, and otherwise at random, in either case keeping the wave's totals as
   even as it can. Shift the chances to add up to those sizes.
5. Walk the new rows from those chances, with the slots relabelled at random in each wave.

No step favours a slot, so each has probability 1/K exactly; the tests enumerate this for two arms, three arms and 2:1.
That overall chance is the table's `probability`, and estimates weight by it. A redraw repeats all the waves in order,
so every interval works as for any design.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.designs.protocol import Design
from gswcli.designs.waves import lean as leaning
from gswcli.designs.waves.slots import relabel, slot_arms
from gswcli.designs.waves.wave import Past, Wave
from gswcli.walk import portable
from gswcli.walk.streams import Stream

_DRAWS_AT_ONCE = 500
_CELLS_AT_ONCE = 2**21


class WaveSource(Protocol):
    """What the design reads of a trial's rows, which are in the order of their waves. Waves count from 0 here.

    Nothing that it says of a wave may depend on a later one.
    """

    @property
    def ends(self) -> Ints:
        """How many rows there are after each wave."""

    @property
    def fitted_at(self) -> Ints:
        """For each wave, the one at which its X was scaled."""

    def matrix(self, fitted_at: int) -> Floats:
        """X as scaled at that wave, with rows up to the last wave that uses it."""

    def scale(self, wave: int) -> Floats | None:
        """The qᵢ of the wave's rows."""


@dataclass(frozen=True, eq=False)
class _Scaled:
    """X, also as whole numbers of `steps`, and ξ² up to each row."""

    values: Floats
    whole: Floats
    steps: Floats
    longest: Floats


@dataclass(frozen=True, eq=False)
class InWaves:
    """`strata` asks for exact sizes. `opening` builds the design of a first wave that is an ordinary assignment.

    With a `lean`, the `shares` must have slots and hold for every row. Without one, each arm is its own slot.
    """

    arrivals: WaveSource
    probabilities: Floats
    shares: Sequence[Fraction]
    phi: float
    lean: float
    strata: Ints | None
    opening: Callable[[], Design] | None
    _scaled: dict[int, _Scaled] = field(default_factory=dict, init=False)
    _waves: dict[int, Wave] = field(default_factory=dict, init=False)

    @cached_property
    def arm_of_slot(self) -> Ints:
        found = slot_arms(self.shares) if self.lean else None
        return np.arange(len(self.shares), dtype=np.int8) if found is None else found

    @cached_property
    def _opening(self) -> Design | None:
        return None if self.opening is None else self.opening()

    @property
    def leans_from(self) -> int:
        """The first row that later waves lean on. An ordinary assignment is symmetric only for two equal arms."""
        return int(self.arrivals.ends[0]) if self.opening is not None and len(self.arm_of_slot) > 2 else 0

    @cached_property
    def cost(self) -> float:
        ends, slots = self.arrivals.ends, len(self.arm_of_slot)
        rows, columns = int(ends[-1]), self._matrix(len(ends) - 1).values.shape[1]
        walked = min(columns, rows / len(ends))
        per_row = (150 + 12 * walked + 0.6 * walked**2) * math.log2(slots) + 4 * slots * columns
        return rows * per_row + 150.0 * slots * len(ends)

    @property
    def batch(self) -> int:
        """How many draws to make together, since each wave has a price however few there are."""
        largest = int(np.diff(self.arrivals.ends, prepend=0).max())
        groups = 1 if self.strata is None else int(self.strata.max()) + 1
        fitting = _CELLS_AT_ONCE // (max(largest, groups) * len(self.arm_of_slot))
        return max(1, min(_DRAWS_AT_ONCE, fitting))

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        return self.arm_of_slot[self.draw_slots(stream, first, count)]

    def draw_slots(self, stream: Stream, first: int, count: int) -> Ints:
        slot = np.zeros((count, len(self.probabilities)), dtype=np.int8)
        for _ in self._fill(slot, 0, stream, first):
            pass
        return slot

    def extend(self, earlier: Ints, stream: Stream) -> Ints:
        """The slots of the first draws, given a row of `earlier` for each: its slots in every wave but the last."""
        slot = np.zeros((len(earlier), len(self.probabilities)), dtype=np.int8)
        slot[:, : earlier.shape[1]] = earlier
        for _ in self._fill(slot, len(self.arrivals.ends) - 1, stream, 0):
            pass
        return slot

    def first_slots(self, arm: Ints) -> Ints:
        """The slots that stand for the arms of an ordinary assignment."""
        return np.searchsorted(self.arm_of_slot, arm).astype(np.int8)

    def guess_rates(self, stream: Stream, first: int, count: int) -> Floats:
        """For each draw, the share of rows expected to get the arm that was likeliest given the earlier waves."""
        slot = np.zeros((count, len(self.probabilities)), dtype=np.int8)
        right = np.zeros(count)
        for rows, chances in self._fill(slot, 0, stream, first):
            if chances is None:
                right += self.probabilities[rows].max(axis=1).sum()
                continue
            by_arm = np.add.reduceat(chances, self.first_slots(np.arange(len(self.shares))), axis=1)
            if self.strata is None:
                right += by_arm.max(axis=1).sum(axis=1)
            else:
                # These chances are only approximate, so the guesses are scored against the draw.
                right += (by_arm.argmax(axis=1) == self.arm_of_slot[slot[:, rows]]).sum(axis=1)
        return right / slot.shape[1]

    def _fill(self, slot: Ints, begin: int, stream: Stream, first: int) -> Iterator[tuple[slice, Floats | None]]:
        """Draw the waves from `begin` on into `slot`. Yields each one's rows, and their chances if they leaned."""
        ends, running = self.arrivals.ends, _Running(self, slot)
        for number in range(begin, len(ends)):
            rows = slice(int(ends[number - 1]) if number else 0, int(ends[number]))
            if rows.start == rows.stop:
                continue
            own, chances = stream.child(f"wave {number + 1}"), None
            if number == 0 and self._opening is not None:
                slot[:, rows] = self.first_slots(self._opening.draw(stream, first, len(slot)))
            elif not self.lean:
                design = self._wave(number, rows).alone(self.shares, self.probabilities[rows])
                slot[:, rows] = design.draw(own, first, len(slot))
            else:
                wave = self._wave(number, rows)
                past = running.up_to(rows.start, self._matrix(number), wave.present)
                slot[:, rows], chances = self._lean(wave, past, own, first)
            yield rows, chances

    def _lean(self, wave: Wave, past: Past, stream: Stream, first: int) -> tuple[Ints, Floats]:
        """Two slots are treated alike as they are. More are split in a fixed order, so they take places at random."""
        draws, slots = past.in_trial.shape
        if slots == 2:
            return wave.lean_on(past, self.lean, stream, first)
        merged = slots > len(self.shares)
        labels = relabel(slots, merged and self.strata is not None, stream.child("labels"), first, draws)
        each = np.arange(draws)[:, None]
        seen = Past(past.totals[each, labels], past.in_strata[each, labels], past.in_trial[each, labels])
        places, chances = wave.lean_on(seen, self.lean, stream, first)
        return labels[each, places], chances[each, np.argsort(labels, axis=1)]

    def _matrix(self, number: int) -> _Scaled:
        fitted_at = int(self.arrivals.fitted_at[number])
        if fitted_at not in self._scaled:
            values = self.arrivals.matrix(fitted_at) if self.phi < 1 else np.zeros((len(self.probabilities), 0))
            whole, steps = leaning.on_grid(values, int(self.arrivals.ends[fitted_at]))
            longest = np.maximum.accumulate(portable.squared_norms(values))
            self._scaled[fitted_at] = _Scaled(values, whole, steps, longest)
        return self._scaled[fitted_at]

    def _wave(self, number: int, rows: slice) -> Wave:
        if number not in self._waves:
            matrix, strata = self._matrix(number), None if self.strata is None else self.strata[rows]
            longest = float(matrix.longest[rows.stop - 1])
            self._waves[number] = Wave(matrix.values[rows], longest, self.phi, strata, self.arrivals.scale(number))
        return self._waves[number]


class _Running:
    """The totals of a batch of draws. Each row is added once, and again only when X is scaled afresh."""

    def __init__(self, design: InWaves, slot: Ints):
        self._slot, self._strata, self._slots = slot, design.strata, len(design.arm_of_slot)
        self._origin = self._counted = self._summed = design.leans_from
        self._matrix: _Scaled | None = None
        self._totals = np.zeros(0)
        groups = 0 if design.strata is None else int(design.strata.max()) + 1
        self._in_strata = np.zeros((len(slot), self._slots, groups), dtype=np.int64)
        self._in_trial = np.zeros((len(slot), self._slots), dtype=np.int64)

    def up_to(self, end: int, matrix: _Scaled, present: Ints) -> Past:
        if matrix is not self._matrix:
            self._matrix, self._summed = matrix, self._origin
            self._totals = np.zeros((len(self._slot), self._slots, len(matrix.steps)))
        rows = slice(self._summed, end)
        self._totals += leaning.slot_totals(matrix.whole[rows], self._slot[:, rows], self._slots)
        if self._strata is not None:
            rows, each = slice(self._counted, end), np.arange(len(self._slot))[:, None]
            np.add.at(self._in_strata, (each, self._slot[:, rows], self._strata[rows]), 1)
            np.add.at(self._in_trial, (each, self._slot[:, rows]), 1)
        self._summed = self._counted = end
        return Past(self._totals * matrix.steps, self._in_strata[:, :, present], self._in_trial)
