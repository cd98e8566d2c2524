"""Draw a trial from its plan, and draw it again to check it."""

import datetime
import platform
from typing import Any

import numpy as np
import pyarrow as pa

from gswcli.base import progress
from gswcli.base.arrays import Ints
from gswcli.base.errors import UsageError, counted, listing, quoted
from gswcli.base.version import VERSION
from gswcli.trial.plan import Plan
from gswcli.trial.saturation import draw_units
from gswcli.trial.trial import Trial
from gswcli.walk.streams import Stream, fresh_seed


def draw(plan: Plan, seed: int | None, source: dict[str, Any], pick: int | None = None) -> Trial:
    """`source` says, for the record, what the units were read from. A `pick` is a number on the plan's list."""
    if pick is not None:
        return Trial(plan, _picked(plan, pick), 0, "picked", provenance_now(source), pick=pick)
    origin, seed = ("system", fresh_seed()) if seed is None else ("given", seed)
    plan = plan.tuned()
    with progress.task("Drawing the assignment"):
        arm = plan.method.first_draw(plan.design, Stream(seed))
        treated = draw_units(plan, arm, seed) if plan.settings.saturations else None
    return Trial(plan, arm, seed, origin, provenance_now(source), treated=treated)


def _picked(plan: Plan, pick: int) -> Ints:
    assert plan.listed is not None
    if pick > len(plan.listed):
        raise UsageError(
            f"--pick must be from 1 to {len(plan.listed):,}, the length of this list, not {pick:,}. If the published "
            "list was longer, these are not its data and options."
        )
    return plan.listed[pick - 1]


def timestamp() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def provenance_now(source: dict[str, Any]) -> dict[str, Any]:
    return {
        "created": timestamp(),
        "source": source,
        "software": {
            "gswcli": VERSION,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "pyarrow": pa.__version__,
        },
    }


def replay_differences(trial: Trial) -> list[str]:
    plan, units = trial.plan, trial.plan.units
    if plan.listed is not None and not np.array_equal(plan.listed, plan.method.find_list(plan)):
        return ["the recorded list is not the one that the recorded data and options give"]
    arm = plan.design.draw(Stream(trial.seed), 0, 1)[0] if trial.pick is None else _picked(plan, trial.pick)
    replayed = units.clusters.spread(arm)
    differs = replayed != trial.unit_arm
    if trial.treated is not None:
        differs |= draw_units(plan, arm, trial.seed) != trial.treated
    rows = np.flatnonzero(differs)
    shown = listing((quoted(units.shown_id(int(row))) for row in rows), len(rows))
    origin = "seed" if trial.pick is None else "pick"
    return [f"the {origin} gives another arm to {counted(len(rows), 'unit')}: {shown}"] if len(rows) else []
