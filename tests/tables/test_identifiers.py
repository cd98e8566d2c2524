import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.helpers import arms_by_id


def assign(ids, **columns):
    return gswcli.assign(pd.DataFrame({"id": ids, "x": np.sin(range(len(ids))), **columns}), seed=1)


def test_17_joins_17_point_0_and_sorts_the_same():
    numbers = [17, 3, 100000, 25, 9, 140]
    trial = assign(numbers)
    for ids in (np.array(numbers, float), [f"{k}.0" for k in numbers], ["17", "3", "1e+05", "25", "9", "140"]):
        assert list(arms_by_id(assign(ids)).values()) == list(arms_by_id(trial).values())
        assert gswcli.verify(trial, trial.assignments.assign(id=ids)).ok


@pytest.mark.parametrize("ids", [["1.03E+17", "5"], [1.03e17, 5.0], np.array([2e7, 5], "float32")])
def test_rounded_ids_are_refused(ids):
    with pytest.raises(gswcli.GswError, match=r"rounded.*as text"):
        assign(ids)


def test_digits_lost_to_a_spreadsheet_are_named():
    trial = assign([f"1234567890{k}2345678" for k in range(6)])
    with pytest.raises(gswcli.GswError, match="first 15 digits"):
        gswcli.analyze(trial, pd.DataFrame({"id": [f"1234567890{k}2345000" for k in range(6)], "y": range(6)}))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"villageid": [1, 1, 2, 2], "hhid": [4, 3, 2, 1]}, "hhid"),
        ({"ref": ["HH01", "HH02", "HH03", "HH04"], "name": ["A B", "C D", "E F", "G H"]}, "ref"),
        ({"income": [10, 20, 35, 41], "data_id": "same"}, None),
    ],
)
def test_the_evident_id(columns, expected):
    units = gswcli.assign(pd.DataFrame(columns), seed=1).plan.units
    assert (units.id_name if units.has_ids else None) == expected


def test_two_possible_ids_are_not_guessed_between():
    with pytest.raises(gswcli.GswError, match=r"'hhid', 'person_id'. Choose one with --id"):
        gswcli.assign(pd.DataFrame({"hhid": [1, 2], "person_id": [5, 6]}))
