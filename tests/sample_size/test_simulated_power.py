import numpy as np
import pytest

import gswcli
from benchmarks.power import CASES, OUTCOMES, simulate

# `power` has no baseline, so its figure is that of the average one.
BASELINES, ASSIGNMENTS = 4, 12


@pytest.mark.parametrize(
    "name",
    [
        "60 units, 20 covariates, R² 0.8",
        "Take-up 50%",
        "Yes/no, 10% to 25%, a quarter treated",
        "40 clusters, size CV 0.6",
    ],
)
def test_analyze_has_the_printed_power(name):
    _, powers = simulate(next(case for case in CASES if case.name == name), BASELINES, ASSIGNMENTS)
    error = np.sqrt(0.8 * 0.2 / (BASELINES * ASSIGNMENTS * OUTCOMES))
    assert powers and all(abs(power - 0.8) < 4 * error for power in powers.values())


def test_covariates_are_not_expected_to_explain_what_treatment_changes_at_random():
    """40% falls to 20%. The R² of 0.5 is 0.5 × 0.375 in the treated arm, whose events are halved at random."""
    found = gswcli.power(control_rate=0.4, detect=-0.2, r2=0.5).to_dict()
    variance = 0.24 * (1 - 0.5) + 0.16 * (1 - 0.5 * 0.375)
    assert found["n"] >= 2 * (1.96 + 0.8416) ** 2 * variance / 0.2**2
