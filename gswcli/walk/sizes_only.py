"""The walk with exact sizes and nothing to balance, which is complete randomization.

A step moves all the other alive units of the pivot's stratum by the same amount, so they keep their order, and only the
lowest and the highest can reach ±1. That needs no watch list and no inverse. The signs are the kernel's, from the same
pivot order and uniforms, unless rounding decides a tie.

Read from the end. These are plain functions of the kind that `kernel.py` describes.
"""

from typing import NamedTuple

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.walk.kernel import TOLERANCE, Draws, Records
from gswcli.walk.rows import prefetch

NANOSECONDS = 25
UNIT = np.dtype([("position", "f8"), ("stratum", "i4"), ("alive", "?")], align=True)
# `members[first:end]` holds the stratum's alive units from lowest to highest, with dead ones among them. Each sits at
# its position plus `offset`, and no position is outside `lowest` and `highest`. `remaining` totals them and the pivot.
STRATUM = np.dtype(
    [(name, "i8") for name in ("first", "end", "count")]
    + [(name, "f8") for name in ("offset", "lowest", "highest", "remaining", "carry")],
    align=True,
)


class SizesSpace(NamedTuple):
    units: Records
    strata: Records
    members: Ints
    waiting: Ints  # One row: the units that the next stage walks.


INLINED = ("_height", "_sift", "_look_at_ends", "_freeze_ends", "_step")


def _height(space: SizesSpace, place: int) -> float:
    return space.units[space.members[place]]["position"]


def _sift(space: SizesSpace, first: int, parent: int, size: int) -> None:
    """Sink one entry of the heap that starts at `first`."""
    members = space.members
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and _height(space, first + child) < _height(space, first + child + 1):
            child += 1
        if _height(space, first + parent) >= _height(space, first + child):
            return
        members[first + parent], members[first + child] = members[first + child], members[first + parent]
        parent = child


def _sort(space: SizesSpace, first: int, size: int) -> None:
    """Heapsort, which needs no memory."""
    members = space.members
    for parent in range(size // 2 - 1, -1, -1):
        _sift(space, first, parent, size)
    for last in range(size - 1, 0, -1):
        members[first], members[first + last] = members[first + last], members[first]
        _sift(space, first, 0, last)


def _group(space: SizesSpace, size: int) -> None:
    """Bring the waiting units to life, total each stratum, and line up its members."""
    units, strata, members, waiting = space
    for k in range(len(strata)):
        stratum = strata[k]
        stratum["count"], stratum["lowest"], stratum["highest"] = 0, 1.0, -1.0
        stratum["offset"] = stratum["remaining"] = stratum["carry"] = 0.0
    for j in range(size):
        unit = units[waiting[0, j]]
        stratum, z = strata[unit["stratum"]], unit["position"]
        unit["alive"] = True
        stratum["count"] += 1
        stratum["lowest"], stratum["highest"] = min(stratum["lowest"], z), max(stratum["highest"], z)
        # Kahan's sum, as in the kernel.
        term = z - stratum["carry"]
        total = stratum["remaining"] + term
        stratum["carry"], stratum["remaining"] = (total - stratum["remaining"]) - term, total
    placed = 0
    for k in range(len(strata)):
        strata[k]["first"] = strata[k]["end"] = placed
        placed += strata[k]["count"]
    for j in range(size):
        stratum = strata[units[waiting[0, j]]["stratum"]]
        members[stratum["end"]] = waiting[0, j]
        stratum["end"] += 1
    for k in range(len(strata)):
        if strata[k]["lowest"] < strata[k]["highest"]:
            _sort(space, strata[k]["first"], strata[k]["count"])


def _look_at_ends(space: SizesSpace, home: Records) -> None:
    """Sweep out the dead at both ends of a stratum that has alive units, and make `lowest` and `highest` exact."""
    while not space.units[space.members[home["first"]]]["alive"]:
        home["first"] += 1
    while not space.units[space.members[home["end"] - 1]]["alive"]:
        home["end"] -= 1
    home["lowest"], home["highest"] = _height(space, home["first"]), _height(space, home["end"] - 1)


def _step(space: SizesSpace, home: Records, z: float, uniform: float) -> float:
    """Move the others against a pivot at z, with the odds that keep every expectation. Returns the pivot's move."""
    up, down, count, offset = 1.0 - z, 1.0 + z, home["count"], home["offset"]
    if (1.0 + home["lowest"] + offset) * count < up or (1.0 - home["highest"] - offset) * count < down:
        _look_at_ends(space, home)
        up = min(up, (1.0 + home["lowest"] + offset) * count)
        down = min(down, (1.0 - home["highest"] - offset) * count)
    size = up if uniform * (up + down) < down else -down
    home["offset"] -= size / count
    return size


def _freeze_ends(space: SizesSpace, home: Records, signs: Ints, draw: int) -> None:
    """Freeze the stratum's units that have reached ±1."""
    edge, offset = 1.0 - TOLERANCE, home["offset"]
    while home["count"] > 0 and (home["lowest"] + offset <= -edge or home["highest"] + offset >= edge):
        _look_at_ends(space, home)
        if home["lowest"] + offset <= -edge:
            i, sign = space.members[home["first"]], -1
        elif home["highest"] + offset >= edge:
            i, sign = space.members[home["end"] - 1], 1
        else:
            return
        space.units[i]["alive"], signs[draw, i] = False, sign
        home["count"] -= 1
        home["remaining"] -= sign


def _stage(
    draws: Draws, space: SizesSpace, draw: int, orders: Ints, row: int, size: int, steps: int
) -> tuple[int, int]:
    """Take the alive units among `orders[row, :size]` as the pivot in turn.

    Those that end alone in their stratum wait for the next stage. Returns their number, and the uniforms read so far.
    """
    units, alone = space.units, 0
    for cursor in range(size):
        if cursor + 8 < size:
            prefetch(units, orders[row, cursor + 8])
        pivot = orders[row, cursor]
        unit = units[pivot]
        if not unit["alive"]:
            continue
        home = space.strata[unit["stratum"]]
        unit["alive"] = False
        home["count"] -= 1
        z, frozen = unit["position"] + home["offset"], False
        while home["count"] > 0 and not frozen:
            z += _step(space, home, z, draws.uniforms[draw, steps])
            steps += 1
            _freeze_ends(space, home, draws.signs, draw)
            frozen = abs(z) >= 1.0 - TOLERANCE
        if not frozen:
            # Its place follows from the stratum's total, free of the walk's rounding error.
            z = home["remaining"]
            frozen = abs(z) >= 1.0 - TOLERANCE - 1e-15 * len(units)
        if frozen:
            sign = 1 if z > 0.0 else -1
            draws.signs[draw, pivot] = sign
            home["remaining"] -= sign
        else:
            unit["position"], unit["stratum"], space.waiting[0, alone] = z, 0, pivot
            alone += 1
    return alone, steps


def walk(labels: Ints, draws: Draws, space: SizesSpace) -> None:
    """Fill in `draws.signs` as `kernel.walk` would. `labels` holds each unit's stratum."""
    for draw in range(len(draws.signs)):
        row, size = draw if len(draws.starts) > 1 else 0, 0
        for i in range(len(labels)):
            unit, z = space.units[i], draws.starts[row, i]
            unit["position"], unit["stratum"], unit["alive"] = z, labels[i], False
            draws.signs[draw, i] = 1 if z > 0.0 else -1
            space.waiting[0, size] = i
            size += int(abs(z) < 1.0 - TOLERANCE)
        # The second stage walks, as one stratum, the units that the first left alone in theirs.
        orders, row, length, steps = draws.orders, draw, len(labels), 0
        for _ in range(2):
            _group(space, size)
            size, steps = _stage(draws, space, draw, orders, row, length, steps)
            orders, row, length = space.waiting, 0, size
        if size:
            last = space.waiting[0, 0]
            z = space.units[last]["position"]
            draws.signs[draw, last] = 1 if 2.0 * draws.uniforms[draw, steps] < 1.0 + z else -1
