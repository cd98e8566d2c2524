"""The made-up rollout and the made-up trial in two stages. `generate.py` writes them."""

from typing import Any

import numpy as np
import pandas as pd

import gswcli

CLINICS, QUARTERS, GAIN_A_QUARTER = 24, 5, 4
STARTS = {"spring": 2, "summer": 3, "autumn": 4, "winter": 5}
ROLLOUT_DESIGN: dict[str, Any] = {"seed": 3, "arms": ",".join(STARTS), "exact": True, "phi": "auto"}

HAMLETS, FARMERS, DIRECT, SPILLOVER = 45, 12, 6, 9
SATURATION_DESIGN: dict[str, Any] = {"seed": 4, "cluster": "hamlet", "saturation": "0,1/3,2/3", "phi": "auto"}


def rollout() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The clinics, and the percentage of patients that each screened in each quarter."""
    random = np.random.RandomState(21)
    level = random.normal(50, 8, CLINICS)
    clinics = pd.DataFrame({
        "clinic": [f"C{k + 1:02d}" for k in range(CLINICS)],
        "staff": random.randint(4, 20, CLINICS),
        "screened_last_year": (level + random.normal(0, 4, CLINICS)).round(1),
    })  # fmt: skip
    start = gswcli.assign(clinics, **ROLLOUT_DESIGN).assignments["arm"].map(STARTS).to_numpy()
    clinic, quarter = np.divmod(np.arange(CLINICS * QUARTERS), QUARTERS)
    quarters_in = (quarter + 2 - start[clinic]).clip(0)
    screened = level[clinic] + 1.5 * quarter + GAIN_A_QUARTER * quarters_in + random.normal(0, 2.5, len(clinic))
    visits = {"clinic": clinics["clinic"].to_numpy()[clinic], "quarter": quarter + 1, "screened": screened.round(1)}
    return clinics, pd.DataFrame(visits)


def two_stages() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The farmers, and their harvests. The spillover is `SPILLOVER` times the hamlet's saturation."""
    random, count = np.random.RandomState(22), HAMLETS * FARMERS
    hamlet = np.repeat(np.arange(HAMLETS), FARMERS)
    usual = random.normal(0, 4, HAMLETS)[hamlet] + random.normal(60, 8, count)
    farmers = pd.DataFrame({
        "farmer_id": np.arange(count) + 101,
        "hamlet": [f"H{k + 1:02d}" for k in hamlet],
        "last_harvest": (usual + random.normal(0, 4, count)).round(),
    })  # fmt: skip
    drawn = gswcli.assign(farmers, **SATURATION_DESIGN).assignments
    harvest = usual + DIRECT * drawn["treated"] + SPILLOVER * drawn["saturation"] + random.normal(0, 4, count)
    return farmers, pd.DataFrame({"farmer_id": farmers["farmer_id"], "harvest": harvest.round()})
