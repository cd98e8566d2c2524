"""Whether starting changes who has an outcome."""

from dataclasses import replace

import numpy as np

from gswcli.inference.data import Interval, Outcome
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.options import estimator_named
from gswcli.inference.questions import Questions
from gswcli.inference.rollout.effects import rollout_effects


def effect_on_missing(experiment: Experiment, frame: Frame, asked: Questions, outcome: Outcome) -> Interval | None:
    """On the share that lacks it, unweighted, in the rounds that asked for it. None if nobody does."""
    assert frame.rounds is not None
    lacks = np.isnan(outcome.values)
    was_asked = (np.bincount(frame.rounds.values, ~lacks) > 0)[frame.rounds.values]
    if not (lacks & was_asked & frame.is_followed).any():
        return None
    lacking = Outcome(outcome.name, np.where(was_asked, lacks, np.nan))
    plain = Questions((lacking,), estimator=estimator_named("rollout"), schedule=asked.schedule)
    return rollout_effects(experiment, replace(frame, weights=None), plain).results[0].found
