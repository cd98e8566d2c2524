"""What limits a rollout's results: few clusters, rounds with nothing to compare, and outcomes lost by starting."""

from collections.abc import Iterator

import numpy as np

from gswcli.base.errors import listing
from gswcli.base.fixes import Caveat, Message
from gswcli.inference.data import Outcome
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.rollout.missing import effect_on_missing
from gswcli.inference.rollout.schedule import FEWEST_ROWS, Schedule

_UNLIKELY = 0.05


def rollout_warnings(experiment: Experiment, frame: Frame, asked: Questions) -> Iterator[str]:
    assert asked.schedule is not None
    if len(frame.arm) < FEWEST_ROWS:
        yield Message(
            f"A rollout's interval is tested from {FEWEST_ROWS} {frame.row_noun}s up, and this has {len(frame.arm)}. "
            "The test of no effect from --interval fisher needs no large sample.",
            Caveat(f"There are few {frame.row_noun}s, so the intervals may be too narrow."),
        )
    for outcome in asked.outcomes:
        if lost := _one_sided_rounds(asked.schedule, frame, outcome):
            yield _about(outcome, f"For {{}}, nothing can be compared in {lost}: all on one side lack it.")
        found = effect_on_missing(experiment, frame, asked, outcome)
        if found and found.estimate and (found.p_value or 0.0) < _UNLIKELY:
            points = f"{abs(100 * found.estimate):.1f} points {'more' if found.estimate > 0 else 'less'}"
            yield _about(outcome, f"After the start, {{}} is missing {points} often, which may bias its estimates.")


def _about(outcome: Outcome, finding: str) -> Message:
    return Message(finding.replace("{}", repr(outcome.name), 1), Caveat(finding, outcome.name))


def _one_sided_rounds(schedule: Schedule, frame: Frame, outcome: Outcome) -> str:
    assert frame.rounds is not None
    when, seen = frame.rounds.values, ~np.isnan(outcome.values) & frame.has_weight & frame.is_followed
    started = when >= schedule.start[frame.unit_arm]
    sides = [np.bincount(when[seen & each], minlength=len(schedule.rounds)) > 0 for each in (started, ~started)]
    lost = [schedule.rounds[k] for k in range(schedule.starts[0], schedule.compared) if sides[0][k] != sides[1][k]]
    return f"{frame.rounds.name} {listing(lost, most=6)}" if lost else ""
