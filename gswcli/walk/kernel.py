"""The walk in linear time. docs/method.md derives it; `reference.py` is what it must equal.

Every alive unit other than the pivot sits at

    position + pull * ((x - mean of its stratum) . shift + offset of its stratum)

so a step moves one d-vector and one offset. Without exact sizes the means and offsets stay zero. While the shift
stays within `radius` of zero, only the units on the watch list can reach ±1. Anchoring folds the shift and the
offsets into the positions and rebuilds the list.

These are plain functions that give the same bits compiled or not: scalar +, -, *, / and sqrt in a fixed order, no
allocation, and randomness as an argument. They share one file because numba's cache watches only the file of the
function it compiled. Recorded assignments replay through this arithmetic; the golden tests guard it.
"""

import math
from typing import Any

import numpy as np

from gswcli.arrays import Floats, Ints

# A unit this close to ±1 is frozen, so that duplicate rows freeze together.
TOLERANCE = 1e-9

ALIVE, GONE, SET_ASIDE = 0, 1, 2
UNLISTED, LISTED, DELISTED = 0, 1, 2
# The rows of the scratch array `work`. The last four, from BATCH, gather rows of X for the scatter.
SHIFT, DIRECTION, CENTRED, SOLVED, BATCH = 0, 1, 2, 3, 4

UNIT = np.dtype(
    [("position", "f8"), ("pull", "f8"), ("norm", "f8"), ("stratum", "i4"), ("state", "i2"), ("watch", "i2")],
    align=True,
)
# `members[first:end]` holds the stratum's alive units, and dead ones not yet swept out. `margin` is how far the
# offset may stray from `listed` before an unlisted unit could freeze. `remaining` is the alive units' total.
STRATUM = np.dtype(
    [(name, "i8") for name in ("first", "end", "count")]
    + [(name, "f8") for name in ("mass", "offset", "listed", "margin", "reach", "remaining", "carry")],
    align=True,
)
Records = Any
# Passing arrays costs these helpers more than their work. Inlining the others stops their loops from vectorizing.
INLINED = ("_dot", "_centre", "_is_covered", "_limits", "_remove", "_relist")


def prefetch(array: Any, row: int) -> None:
    """A hint that a row will be read soon. It does something only when compiled."""


def shuffle(uniforms: Floats, orders: Ints) -> None:
    """Fill each row of `orders` with a uniform permutation (Fisher-Yates, inside out)."""
    for draw in range(orders.shape[0]):
        for i in range(orders.shape[1]):
            j = int(uniforms[draw, i] * (i + 1))
            orders[draw, i] = orders[draw, j]
            orders[draw, j] = i


def _group(units: Records, strata: Records, members: Ints, groups: int) -> int:
    """Sort the alive units into their strata and total each stratum. Returns their number."""
    for k in range(groups):
        stratum = strata[k]
        stratum["count"] = 0
        stratum["mass"] = stratum["offset"] = stratum["remaining"] = stratum["carry"] = 0.0
    for i in range(len(units)):
        unit = units[i]
        if unit["state"] == ALIVE:
            stratum = strata[unit["stratum"]]
            stratum["count"] += 1
            stratum["mass"] += unit["pull"]
            # Kahan's sum: whether the target is a whole number must survive ten million additions.
            term = unit["position"] - stratum["carry"]
            total = stratum["remaining"] + term
            stratum["carry"] = (total - stratum["remaining"]) - term
            stratum["remaining"] = total
    alive = 0
    for k in range(groups):
        stratum = strata[k]
        stratum["first"] = stratum["end"] = alive
        alive += stratum["count"]
    for i in range(len(units)):
        if units[i]["state"] == ALIVE:
            stratum = strata[units[i]["stratum"]]
            members[stratum["end"]] = i
            stratum["end"] += 1
    return alive


def _dot(work: Floats, left: int, right: int) -> float:
    """The product of two rows of `work`. Four running sums, because one would wait on itself."""
    s0 = s1 = s2 = s3 = 0.0
    for block in range(work.shape[1] // 4):
        a = 4 * block
        s0 += work[left, a] * work[right, a]
        s1 += work[left, a + 1] * work[right, a + 1]
        s2 += work[left, a + 2] * work[right, a + 2]
        s3 += work[left, a + 3] * work[right, a + 3]
    return (s0 + s1) + (s2 + s3)


def _centre(x: Floats, i: int, means: Floats, k: int, work: Floats, row: int) -> None:
    """Put row i less its stratum's mean in a row of `work`."""
    for a in range(x.shape[1]):
        work[row, a] = x[i, a] - means[k, a]


def _solve(inverse: Floats, work: Floats) -> None:
    """SOLVED = inverse @ CENTRED."""
    d = len(inverse)
    for b in range(d):
        work[SOLVED, b] = 0.0
    # Four rows at a time, as sums down the columns: this vectorizes without reordering any addition.
    for block in range(d // 4):
        a = 4 * block
        y0, y1, y2, y3 = work[CENTRED, a], work[CENTRED, a + 1], work[CENTRED, a + 2], work[CENTRED, a + 3]
        for b in range(d):
            work[SOLVED, b] += (y0 * inverse[a, b] + y1 * inverse[a + 1, b]) + (
                y2 * inverse[a + 2, b] + y3 * inverse[a + 3, b]
            )


def _add_outer(matrix: Floats, weight: float, work: Floats, row: int) -> None:
    """matrix += weight * v v', for v the given row of `work`."""
    for a in range(len(matrix)):
        scaled = weight * work[row, a]
        for b in range(len(matrix)):
            matrix[a, b] += scaled * work[row, b]


def _invert(matrix: Floats, work: Floats, floor: float) -> None:
    """Invert a positive semidefinite matrix in place, by Gauss-Jordan sweeps on the largest pivot left.

    Columns that depend on the others are not swept, and keep a positive entry in SOLVED.
    """
    d = len(matrix)
    for a in range(d):
        work[SOLVED, a] = 1e-11 * matrix[a, a] + floor
    for _ in range(d):
        best, p = 1.0, -1
        for a in range(d):
            if work[SOLVED, a] > 0.0 and matrix[a, a] > best * work[SOLVED, a]:
                best, p = matrix[a, a] / work[SOLVED, a], a
        if p < 0:
            break
        work[SOLVED, p] = 0.0
        reciprocal = 1.0 / matrix[p, p]
        for a in range(d):
            work[CENTRED, a] = matrix[p, a]
        _add_outer(matrix, -reciprocal, work, CENTRED)
        for a in range(d):
            matrix[a, p] = matrix[p, a] = work[CENTRED, a] * reciprocal
        matrix[p, p] = -reciprocal
    for a in range(d):
        for b in range(d):
            matrix[a, b] = -matrix[a, b]


def _drop_null_space(inverse: Floats, work: Floats, null: Floats) -> None:
    """Turn what `_invert` left into the pseudo-inverse, which is the limit that φ = 0 needs."""
    d = len(inverse)
    found = 0
    for j in range(d):
        if work[SOLVED, j] > 0.0:
            for a in range(d):
                null[found, a] = 0.0 if work[SOLVED, a] > 0.0 else inverse[j, a]
                inverse[j, a] = inverse[a, j] = 0.0
            null[found, j] = 1.0
            found += 1
    for j in range(found):
        for earlier in range(j + 1):
            product = 0.0
            for a in range(d):
                product += null[j, a] * null[earlier, a]
            for a in range(d):
                if earlier < j:
                    null[j, a] -= product * null[earlier, a]
                else:
                    work[CENTRED, a] = null[j, a] = null[j, a] / math.sqrt(product)
        _solve(inverse, work)
        form = _dot(work, CENTRED, SOLVED)
        for a in range(d):
            for b in range(d):
                inverse[a, b] += null[j, a] * (form * null[j, b] - work[SOLVED, b]) - work[SOLVED, a] * null[j, b]


def _anchor(x: Floats, units: Records, stratum: Records, k: int, members: Ints, means: Floats, work: Floats) -> None:
    """Fold the shift and the offset into one stratum's positions, and sweep out its dead members."""
    end = stratum["first"]
    for j in range(stratum["first"], stratum["end"]):
        if j + 8 < len(members):
            prefetch(units, members[j + 8])
            prefetch(x, members[j + 8])
        i = members[j]
        unit = units[i]
        if unit["state"] == ALIVE:
            _centre(x, i, means, k, work, CENTRED)
            unit["position"] += unit["pull"] * (_dot(work, CENTRED, SHIFT) + stratum["offset"])
            members[end] = i
            end += 1
    stratum["end"] = end
    stratum["offset"] = 0.0


def _recentre(x: Floats, units: Records, stratum: Records, k: int, members: Ints, means: Floats) -> None:
    """Recompute a freshly anchored stratum's mean."""
    d = x.shape[1]
    mass = square = 0.0
    for a in range(d):
        means[k, a] = 0.0
    for j in range(stratum["first"], stratum["end"]):
        i = members[j]
        pull = units[i]["pull"]
        mass += pull
        for a in range(d):
            means[k, a] += pull * x[i, a]
    for a in range(d):
        means[k, a] /= mass
        square += means[k, a] * means[k, a]
    stratum["mass"] = mass
    stratum["reach"] = math.sqrt(square)


def _scatter(x: Floats, units: Records, alive: int, means: Floats, scatter: Floats, work: Floats) -> None:
    """Add the alive units' weighted scatter about their strata's means, four units to each pass over the matrix."""
    d = x.shape[1]
    held = 0
    for i in range(len(units)):
        if units[i]["state"] == ALIVE:
            k, root = units[i]["stratum"], math.sqrt(units[i]["pull"])
            for a in range(d):
                work[BATCH + held, a] = root * (x[i, a] - means[k, a])
            held += 1
            alive -= 1
            if held == 4 or alive == 0:
                for row in range(held, 4):
                    for a in range(d):
                        work[BATCH + row, a] = 0.0
                held = 0
                for a in range(d):
                    y0, y1, y2, y3 = work[BATCH, a], work[BATCH + 1, a], work[BATCH + 2, a], work[BATCH + 3, a]
                    for b in range(d):
                        scatter[a, b] += (y0 * work[BATCH, b] + y1 * work[BATCH + 1, b]) + (
                            y2 * work[BATCH + 2, b] + y3 * work[BATCH + 3, b]
                        )


def _relist(
    units: Records, stratum: Records, members: Ints, watch: Ints, watched: int, radius: float, allowance: float
) -> int:
    """List the stratum's units that could freeze within the radius, if its offset also moves by `allowance`."""
    needed = stratum["reach"] * radius + allowance
    margin = math.inf
    for j in range(stratum["first"], stratum["end"]):
        unit = units[members[j]]
        if unit["state"] == ALIVE:
            slack = 1.0 - 2.0 * TOLERANCE - abs(unit["position"] + unit["pull"] * stratum["offset"])
            room = slack / unit["pull"] - unit["norm"] * radius
            if room <= needed:
                if unit["watch"] == UNLISTED:
                    watch[watched] = members[j]
                    watched += 1
                unit["watch"] = LISTED
            else:
                if unit["watch"] == LISTED:
                    unit["watch"] = DELISTED
                if room < margin:
                    margin = room
    stratum["listed"] = stratum["offset"]
    stratum["margin"] = margin
    return watched


def _is_covered(stratum: Records, radius: float, move: float) -> bool:
    """Whether the watch list still holds every unit of the stratum that could freeze."""
    return abs(stratum["offset"] - stratum["listed"]) + move + stratum["reach"] * radius < stratum["margin"]


def _remove(
    exact: bool, pull: float, moved: float, stratum: Records, k: int, means: Floats, inverse: Floats, work: Floats
) -> float:
    """Take the unit in CENTRED out of its stratum's mean and out of the inverse (Sherman-Morrison).

    Returns the factor that turns SOLVED into this unit's step direction, or 0 if the downdate would lose too
    many digits and the inverse must be rebuilt.
    """
    ratio = 1.0
    stratum["count"] -= 1
    if exact:
        if stratum["count"] == 0:
            return 1.0
        rest = stratum["mass"] - pull
        ratio, share = stratum["mass"] / rest, pull / rest
        square = 0.0
        for a in range(len(inverse)):
            means[k, a] -= share * work[CENTRED, a]
            square += means[k, a] * means[k, a]
        stratum["mass"] = rest
        stratum["offset"] -= share * moved
        stratum["reach"] = math.sqrt(square)
    _solve(inverse, work)
    left = 1.0 - pull * ratio * _dot(work, CENTRED, SOLVED)
    if left < 1e-3:
        return 0.0
    _add_outer(inverse, pull * ratio / left, work, SOLVED)
    return ratio / left


def _limits(
    x: Floats, units: Records, strata: Records, means: Floats, work: Floats, watch: Ints, watched: int,
    seen: Floats, home: int, share: float, z: float, farthest: float,
) -> tuple[float, float, int]:  # fmt: skip
    """The longest steps up and down (δ⁺, δ⁻) that the pivot at `z` and the listed units allow.

    No step can take the shift past `farthest`, which rules out many listed units at the cost of a comparison.
    Compacts the list, returns its new length too, and leaves each listed unit's place and speed in `seen`.
    """
    up, down, kept = 1.0 - z, 1.0 + z, 0
    for j in range(watched):
        i = watch[j]
        unit = units[i]
        if unit["state"] != ALIVE or unit["watch"] == DELISTED:
            unit["watch"] = UNLISTED
            continue
        k = unit["stratum"]
        moved, along = strata[k]["offset"], share if k == home else 0.0
        play = (unit["norm"] + strata[k]["reach"]) * farthest + 2.0 * along
        if abs(unit["position"] + unit["pull"] * moved) + unit["pull"] * play < 1.0 - 2.0 * TOLERANCE:
            watch[kept], seen[kept, 0], seen[kept, 1] = i, 0.0, 0.0
            kept += 1
            continue
        for a in range(x.shape[1]):
            value = x[i, a] - means[k, a]
            moved += value * work[SHIFT, a]
            along += value * work[DIRECTION, a]
        place, speed = unit["position"] + unit["pull"] * moved, -unit["pull"] * along
        watch[kept], seen[kept, 0], seen[kept, 1] = i, place, speed
        kept += 1
        ahead = place if speed > 0.0 else -place
        speed = abs(speed)
        if speed > 0.0:
            if up * speed > 1.0 - ahead:
                up = (1.0 - ahead) / speed
            if down * speed > 1.0 + ahead:
                down = (1.0 + ahead) / speed
    return up, down, kept


def walk(
    x: Floats, ridge: float, typical: float, exact: bool, labels: Ints, starts: Floats, orders: Ints,
    uniforms: Floats, signs: Ints, units: Records, strata: Records, members: Ints, watch: Ints, leaving: Ints,
    seen: Floats, means: Floats, inverse: Floats, work: Floats, null: Floats | None,
) -> None:  # fmt: skip
    """Fill each row of `signs` with the ±1 that the same row of `orders` and `uniforms` leads to.

    `x` has a multiple of four columns, `ridge` is λ, `typical` a typical row norm and `labels` each unit's stratum.
    `starts` has one row, or one for each draw. The arguments after `signs` are scratch space; `null` is needed only
    where λ is too small to keep the scatter invertible.
    """
    n, d = x.shape
    whole = 1.0 - TOLERANCE - 1e-15 * n
    for draw in range(len(signs)):
        for i in range(n):
            unit = units[i]
            z = starts[draw if len(starts) > 1 else 0, i]
            signs[draw, i] = 1 if z > 0.0 else -1
            unit["position"], unit["stratum"], unit["watch"] = z, labels[i], UNLISTED
            unit["state"] = ALIVE if abs(z) < 1.0 - TOLERANCE else GONE
        steps, groups, last = 0, len(strata), not exact
        while True:
            alive = _group(units, strata, members, groups)
            for a in range(d):
                work[SHIFT, a] = 0.0
            radius, cushion = 0.25 / typical, typical if exact else 0.0
            pivot = widened = -1
            cursor = watched = queued = scanned = relisted = refactor_at = 0
            z, factor, stale, adrift = 0.0, 0.0, True, True
            while True:
                if pivot < 0:
                    while cursor < n and units[orders[draw, cursor]]["state"] != ALIVE:
                        cursor += 1
                    if cursor < n:
                        pivot = orders[draw, cursor]
                        if cursor + 4 < n:
                            soon = orders[draw, cursor + 4]
                            prefetch(units, soon)
                            prefetch(x, soon)
                        units[pivot]["state"] = GONE
                        leaving[queued] = pivot
                        queued += 1
                    else:
                        break

                # Frozen units, and then a new pivot, leave the set that shares the shift.
                for j in range(queued):
                    i = leaving[j]
                    unit = units[i]
                    k = unit["stratum"]
                    stratum = strata[k]
                    _centre(x, i, means, k, work, CENTRED)
                    moved = _dot(work, CENTRED, SHIFT)
                    if i == pivot:
                        z = unit["position"] + unit["pull"] * (moved + stratum["offset"])
                    factor = _remove(exact, unit["pull"], moved, stratum, k, means, inverse, work)
                    stale = stale or factor == 0.0
                    if i != pivot:
                        factor = 0.0
                    if exact and not adrift and not _is_covered(stratum, radius, 0.0):
                        watched = _relist(units, stratum, members, watch, watched, radius, cushion * radius)
                        relisted += stratum["end"] - stratum["first"]
                alive -= queued
                queued = 0
                if widened >= 0:
                    watched = _relist(units, strata[widened], members, watch, watched, radius, cushion * radius)
                    widened = -1

                home = units[pivot]["stratum"]
                stratum = strata[home]
                if exact and stratum["count"] == 0:
                    # Its place follows from the stratum's total, free of the walk's rounding error.
                    z = stratum["remaining"]
                    if abs(z) >= whole:
                        signs[draw, pivot] = 1 if z > 0.0 else -1
                    elif last:
                        signs[draw, pivot] = 1 if 2.0 * uniforms[draw, steps] < 1.0 + z else -1
                    else:
                        units[pivot]["position"], units[pivot]["state"] = z, SET_ASIDE
                    pivot = -1
                    continue

                # Balance the cost of reading the list against the cost of rebuilding it.
                if scanned > 4 * alive + 16 and radius * typical > 1e-12:
                    radius, adrift = 0.5 * radius, True
                elif relisted > 16 * alive + 8 * scanned + 64:
                    radius, adrift = 2.0 * radius, True
                stale = stale or alive < refactor_at

                while True:
                    if stale or adrift:
                        for k in range(groups):
                            _anchor(x, units, strata[k], k, members, means, work)
                        for a in range(d):
                            work[SHIFT, a] = 0.0
                        if stale:
                            for a in range(d):
                                for b in range(d):
                                    inverse[a, b] = ridge if a == b else 0.0
                            for k in range(groups):
                                if exact and strata[k]["count"] > 0:
                                    _recentre(x, units, strata[k], k, members, means)
                            _scatter(x, units, alive, means, inverse, work)
                            _invert(inverse, work, 1e-20 * typical * typical)
                            if null is not None:
                                _drop_null_space(inverse, work, null)
                            refactor_at, factor = alive // 4, 0.0
                        for k in range(groups):
                            watched = _relist(units, strata[k], members, watch, watched, radius, cushion * radius)
                        stale = adrift = False
                        scanned = relisted = 0
                    if factor == 0.0:
                        _centre(x, pivot, means, home, work, CENTRED)
                        _solve(inverse, work)
                        factor = 1.0
                    shift2 = cross = direction2 = 0.0
                    for a in range(d):
                        value = work[DIRECTION, a] = factor * work[SOLVED, a]
                        shift2 += work[SHIFT, a] * work[SHIFT, a]
                        cross += work[SHIFT, a] * value
                        direction2 += value * value
                    share = 1.0 / stratum["mass"] if exact else 0.0
                    length = math.sqrt(direction2)
                    farthest = math.sqrt(shift2) + (1.0 + abs(z)) * length
                    up, down, watched = _limits(
                        x, units, strata, means, work, watch, watched, seen, home, share, z, farthest
                    )
                    scanned += watched
                    longest = up if up > down else down
                    spare = radius * radius - shift2
                    if up * (up * direction2 - 2.0 * cross) > spare or down * (down * direction2 + 2.0 * cross) > spare:
                        if scanned < alive:
                            radius *= 2.0
                        needed = 1.5 * longest * length
                        radius, adrift = needed if needed > radius else radius, True
                    elif exact and not _is_covered(stratum, radius, longest * share):
                        allowance = cushion * radius + 1.01 * longest * share
                        watched = _relist(units, stratum, members, watch, watched, radius, allowance)
                        relisted += stratum["end"] - stratum["first"]
                        if longest * share > cushion * radius:
                            widened = home
                    else:
                        break

                size = up if uniforms[draw, steps] * (up + down) < down else -down
                steps += 1
                factor = 0.0
                for a in range(d):
                    work[SHIFT, a] -= size * work[DIRECTION, a]
                stratum["offset"] -= size * share
                z += size
                for j in range(watched):
                    place = seen[j, 0] + size * seen[j, 1]
                    if abs(place) >= 1.0 - TOLERANCE:
                        i = leaving[queued] = watch[j]
                        queued += 1
                        signs[draw, i] = 1 if place > 0.0 else -1
                        units[i]["state"] = GONE
                        strata[units[i]["stratum"]]["remaining"] -= signs[draw, i]
                if abs(z) >= 1.0 - TOLERANCE:
                    signs[draw, pivot] = 1 if z > 0.0 else -1
                    stratum["remaining"] -= signs[draw, pivot]
                    pivot = -1

            if last:
                break
            # The units left alone in their strata now walk together, as one stratum.
            groups, last = 1, True
            for i in range(n):
                unit = units[i]
                if unit["state"] == SET_ASIDE:
                    unit["state"], unit["stratum"], unit["watch"] = ALIVE, 0, UNLISTED
