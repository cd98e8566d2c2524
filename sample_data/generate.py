"""Write the synthetic trials in this folder. No real person is in them.

Run `python -m sample_data.generate`. Each file of outcomes belongs to one assignment in the manual.
"""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from sample_data.stages import rollout, two_stages

DISTRICTS = ["Coast", "Highlands", "Lakeside", "Plains"]

LISTED, SAMPLED, FOLLOWED, VISITS = 80, 15, 4, 3
VILLAGE_DESIGN: dict[str, Any] = {"seed": 2026, "id": "village", "strata": "district", "phi": "auto"}
LABELS = {
    "hhid": "Household",
    "village": "Village",
    "weight": "Households that this one stands for",
    "female_head": "Female head",
    "took_grant": "Collected the grant",
    "consumption": "Monthly consumption (USD)",
    "business": "Runs a business",
}

FIRMS, VILLAGES = 600, 48
FIRM_DESIGN: dict[str, Any] = {"seed": 20261220, "exclude": "village", "phi": "auto", "exact": True}
FACTORIAL_DESIGN: dict[str, Any] = FIRM_DESIGN | {"seed": 7, "arms": "control,grant,training,both"}
TRAINING_EFFECT = 20

SCHOOLS, PUPILS, TUTORING_EFFECT = 40, 10, 5


def villages() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The list of villages, and the sampled households' answers without the offer of a grant and with it."""
    random = np.random.RandomState(11)
    district = np.arange(LISTED) % len(DISTRICTS)
    market_km = random.gamma(3, 4, LISTED)
    electricity = random.rand(LISTED) < 0.7 - 0.015 * market_km
    prosperity = 0.04 * district - 0.01 * market_km + 0.1 * electricity + random.normal(0, 0.13, LISTED)
    size = np.clip(random.normal(120, 25, LISTED), 60, None).round().astype(int)
    listing = pd.DataFrame({
        "village": [f"V{k + 1:02d}" for k in range(LISTED)],
        "district": np.array(DISTRICTS)[district],
        "households": size,
        "market_km": market_km.round(1),
        "electricity": np.where(electricity, "yes", "no"),
        "census_consumption": (160 * np.exp(prosperity + random.normal(0, 0.06, LISTED))).round(),
    })  # fmt: skip

    n = LISTED * SAMPLED
    home = np.repeat(np.arange(LISTED), SAMPLED)
    female = random.rand(n) < 0.3
    means = prosperity[home] + random.normal(0, 0.3, n)
    untreated, enterprise = 150 * np.exp(means), means + random.normal(0, 0.6, n)
    takes = random.rand(n) < 0.8
    lost = np.where(random.rand(n) < 0.08, np.nan, 0.0)

    def answers(took: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({
            "hhid": np.arange(n, dtype=np.int32) + 1001,
            "village": listing["village"].to_numpy()[home],
            "weight": (size[home] / SAMPLED).round(2),
            "female_head": pd.Categorical(np.where(female, "yes", "no"), ["no", "yes"]),
            "took_grant": pd.Categorical(np.where(took, "yes", "no"), ["no", "yes"]),
            "consumption": (untreated + took * np.where(female, 35, 20)).round() + lost,
            "business": (enterprise + 0.15 * took > 0.4) + lost,
        })  # fmt: skip

    return listing, answers(np.zeros(n, dtype=bool)), answers(takes)


def surveys() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The endline under the tutorial's assignment, and a few households of each village at several visits."""
    listing, control, treated = villages()
    offered = np.repeat(gswcli.assign(listing, **VILLAGE_DESIGN).assignments["treated"].to_numpy() == 1, SAMPLED)
    endline = pd.concat([treated[offered], control[~offered]]).sort_index()

    random = np.random.RandomState(12)
    followed = endline.dropna().groupby("village").head(FOLLOWED)
    usual = control["consumption"][followed.index]
    before = (usual + random.normal(0, 25, len(usual))).round()
    visits = [
        followed[["hhid", "village"]].assign(
            visit=visit,
            # The effect builds up: half of the endline's at the first visit, and all of it at the second.
            consumption=(usual + (followed["consumption"] - usual) * visit / 2 + random.normal(0, 25, len(usual))),
            consumption_base=before,
        )
        for visit in range(1, VISITS + 1)
    ]
    return endline, pd.concat(visits).round().sort_values(["hhid", "visit"], ignore_index=True)


def firms() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The baseline, and every firm's outcomes without the offer of a grant and with it."""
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
    # Abler owners are likelier to collect the grant, and it does more for women.
    takes = strength + random.normal(0, 0.6, FIRMS) > 0
    gain = takes * (0.08 * untreated + np.where(female, 70, 10))

    def outcomes(took: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({
            "took_grant": np.where(took, "yes", "no"),
            "profit": (untreated + took * gain).round() + lost,
            "hired": np.where(hiring + 0.25 * took > 1.0, "yes", "no"),
        })  # fmt: skip

    return baseline, outcomes(np.zeros(FIRMS, dtype=bool)), outcomes(takes)


def firm_outcomes(design: dict[str, Any]) -> pd.DataFrame:
    baseline, control, treated = firms()
    arm = gswcli.assign(baseline, **design).assignments["arm"]
    seen = treated.where(arm.isin(["treatment", "grant", "both"]), control, axis=0)
    seen["profit"] += TRAINING_EFFECT * arm.isin(["training", "both"])
    return pd.concat([baseline[["firm_id"]], seen], axis=1)


def schools() -> pd.DataFrame:
    """A trial that gsw did not assign: half of each district's schools got tutors."""
    random = np.random.RandomState(13)
    each = SCHOOLS // len(DISTRICTS)
    tutored = np.concatenate([random.permutation(each) % 2 for _ in DISTRICTS])
    school = np.repeat(np.arange(SCHOOLS), PUPILS)
    ability = random.normal(50, 4, SCHOOLS)[school] + random.normal(0, 9, len(school))
    return pd.DataFrame({
        "pupil_id": np.arange(len(school)) + 1,
        "school": [f"S{k + 1:02d}" for k in school],
        "district": np.array(DISTRICTS)[school // each],
        "treat": tutored[school],
        "pretest": (ability + random.normal(0, 5, len(school))).round(),
        "score": (ability + TUTORING_EFFECT * tutored[school] + random.normal(0, 5, len(school))).round(),
    })  # fmt: skip


def tables() -> dict[str, pd.DataFrame]:
    endline, panel = surveys()
    outcomes = firm_outcomes(FIRM_DESIGN)
    return {
        "villages.csv": villages()[0],
        "households.dta": endline,
        "panel.csv": panel,
        "covariates.csv": firms()[0],
        "outcomes.csv": outcomes,
        "outcomes.parquet": outcomes,
        "factorial_outcomes.csv": firm_outcomes(FACTORIAL_DESIGN),
        **dict(zip(("clinics.csv", "screening.csv"), rollout(), strict=True)),
        **dict(zip(("farmers.csv", "harvests.csv"), two_stages(), strict=True)),
        "schools.csv": schools(),
    }


def print_true_effects() -> None:
    _, control, treated = villages()
    answered = control["consumption"].notna()
    for name in "consumption", "business":
        effect = np.average((treated[name] - control[name])[answered], weights=control["weight"][answered])
        print(f"Households, weighted, on {name}: {effect:.3g}")
    baseline, control, treated = firms()
    gain, takes = treated["profit"] - control["profit"], treated["took_grant"] == "yes"
    print(f"Firms, on profit: {gain.mean():.1f}; on compliers {gain[takes].mean():.1f}; take-up {takes.mean():.2f}")
    print(gain.groupby(baseline["female_owner"]).mean().round(1).to_string())
    print(f"Firms, on hired: {(treated['hired'] == 'yes').mean() - (control['hired'] == 'yes').mean():.3f}")


def main() -> None:
    for name, table in tables().items():
        path = Path(__file__).with_name(name)
        if path.suffix == ".csv":
            table.to_csv(path, index=False, float_format="%.10g", lineterminator="\n")
        elif path.suffix == ".parquet":
            table.to_parquet(path, index=False)
        else:
            table.to_stata(
                path, write_index=False, version=118, variable_labels=LABELS, time_stamp=datetime(2026, 1, 1)
            )
    print_true_effects()


if __name__ == "__main__":
    main()
