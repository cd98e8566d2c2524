"""A rollout's own estimator, which `inference/rollout/` computes from the plain means of its cells."""

from dataclasses import replace

from gswcli.inference.estimators.estimator import Estimator, Phrases
from gswcli.inference.estimators.hajek import Hajek

_WORDS = Phrases(
    "those who had started against those who had not, in the same rounds",
    "by comparing those who had started with those who had not in the same round, and allowing for their gap in the "
    "last round before the start (Roth and Sant'Anna 2023)",
    controls="{}, each as far as it predicts the outcome",
    goes_without_saying=True,
)


class NotYetStarted(Hajek):
    name = "rollout"
    description = _WORDS
    counts_every_arm = True

    def with_controls(self) -> Estimator:
        return WITH_CONTROLS

    def automatic(self) -> Estimator:
        return WITH_CONTROLS


class WithControls(NotYetStarted):
    name = "rollout-auto"
    description = replace(_WORDS, goes_without_saying=False)
    adjusts = is_tuned = True


ESTIMATOR, WITH_CONTROLS = NotYetStarted(), WithControls()
