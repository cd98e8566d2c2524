"""Write the synthetic trial in this folder: a business grant for 600 invented firms. No real person is in it.

Run `python sample_data/generate.py`. The outcomes are those of the assignment that the README's seed gives, and
`guide_outcomes.csv` holds those of the guide's village-level assignment.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gswcli

FIRMS, VILLAGES = 600, 48
DISTRICTS = ["Coast", "Highlands", "Lakeside", "Plains"]
README_DESIGN: dict[str, Any] = {"seed": 20261220}
GUIDE_DESIGN: dict[str, Any] = {"seed": 48151623, "cluster": "village", "strata": "district"}


def population() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The baseline, and every firm's outcomes without the grant and with it."""
    # RandomState's streams are frozen, so every NumPy writes the same files.
    random = np.random.RandomState(7)
    village = np.sort(random.choice(VILLAGES, FIRMS, p=random.dirichlet(np.full(VILLAGES, 9.0))))
    district = village % len(DISTRICTS)
    market_km = random.gamma(3, 4, VILLAGES)
    sector = random.choice(4, FIRMS, p=[0.4, 0.3, 0.2, 0.1])
    female = random.rand(FIRMS) < 0.45
    schooling = np.clip(random.normal(8 - female, 3), 0, 16).round()
    prosperity = random.normal(0, 0.15, VILLAGES)[village] + 0.1 * district - 0.015 * market_km[village]
    strength = prosperity + 0.04 * schooling + 0.15 * sector + random.normal(0, 0.45, FIRMS)

    def profit() -> np.ndarray:
        return np.exp(4.8 + strength + random.normal(0, 0.25, FIRMS)).round()

    baseline = pd.DataFrame({
        "firm_id": [f"{k:04d}" for k in random.choice(9000, FIRMS, replace=False) + 1],
        "district": np.array(DISTRICTS)[district],
        "village": [f"V{k + 1:02d}" for k in village],
        "market_km": market_km[village].round(1),
        "sector": np.array(["retail", "food", "services", "workshop"])[sector],
        "female_owner": np.where(female, "yes", "no"),
        "owner_age": np.clip(random.normal(39, 11, FIRMS), 18, 75).round(),
        "schooling": np.where(random.rand(FIRMS) < 0.04, np.nan, schooling),
        "workers": random.poisson(np.exp(strength - 0.5)),
        "sales": np.where(random.rand(FIRMS) < 0.07, np.nan, (4 * profit()).round(-1)),
        "last_profit": profit(),
    })  # fmt: skip
    untreated, hiring = profit(), strength + random.normal(0, 0.7, FIRMS)
    lost = np.where(random.rand(FIRMS) < 0.05, np.nan, 0.0)
    control = pd.DataFrame({"profit": untreated + lost, "hired": np.where(hiring > 1.0, "yes", "no")})
    treated = pd.DataFrame(
        {"profit": (1.08 * untreated + 25).round() + lost, "hired": np.where(hiring > 0.8, "yes", "no")}
    )
    return baseline, control, treated


def observe(design: dict[str, Any]) -> pd.DataFrame:
    baseline, control, treated = population()
    gets_grant = gswcli.assign(baseline, **design).assignments["treated"] == 1
    return pd.concat([baseline[["firm_id"]], treated.where(gets_grant, control, axis=0)], axis=1)


def main() -> None:
    folder = Path(__file__).parent
    baseline, control, treated = population()
    tables = {"covariates": baseline, "outcomes": observe(README_DESIGN), "guide_outcomes": observe(GUIDE_DESIGN)}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g", lineterminator="\n")
    tables["outcomes"].to_parquet(folder / "outcomes.parquet", index=False)
    print(f"True effect on profit: {(treated['profit'] - control['profit']).mean():.2f}")
    print(f"True effect on hired: {(treated['hired'] == 'yes').mean() - (control['hired'] == 'yes').mean():.4f}")


if __name__ == "__main__":
    main()
