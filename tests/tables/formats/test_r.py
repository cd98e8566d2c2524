"""R's files. Those in files/ were written by R itself, with files/make.R."""

import bz2
import gzip
import lzma
import struct
from pathlib import Path

import numpy as np
import pytest

import gswcli
from gswcli.base import limits
from gswcli.tables.read import read_table
from gswcli.tables.reading import Reading
from gswcli.tables.values.cells import UnusableColumn
from gswcli.tables.values.columns import read_column

FILES = Path(__file__).parent / "files"
NA = np.nan


@pytest.fixture(scope="module")
def trial():
    return read_table(FILES / "trial.rds")


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "age": [31, NA, 45, 28],
        "income": [0.1, NA, NA, -2.5],
        "poor": [1, NA, 0, 1],
        "born": [10, NA, -1, 18346],
        "seen": [18346.625, NA, 18347.125, 18346.375],
        "woke": [0.25, 0.5, NA, 0.75],
        "waited": [1, 2, NA, 3],
        "score": [5, NA, NA, 7],
        "down": [4, 3, 2, 1],
        "numeral": [10, NA, 30, 40],
        "sorted": [1.5, 2.5, 3.5, 4.5],
        "scaled": [-3, -1, 1, 3],
    }.items(),
)
def test_numbers_and_dates(trial, name, values):
    np.testing.assert_array_equal(read_column(trial, name).values, values)


def test_text_factors_and_labels(trial):
    cells = {name: array.to_pylist() for name, array in trial.arrays.items()}
    assert cells["place"] == ["Thiès", "Kédougou", None, "NA"]
    assert cells["id"] == ["b7", "a1", "007", "c2"]
    assert cells["arm"] == ["Obs", "Drug", None, "Obs"]
    assert cells["region"] == ["North", "South", None, "North"]
    assert cells["long"] == [2**53 + 1, None, 1, 2]
    codes = {name: array.to_pylist() for name, array in trial.codes.items()}
    assert codes == {"cured": [1, 0, None, 1], "often": [1, 3, 2, None], "region": [1, 2, None, 1]}
    assert trial.titles == {"income": "Monthly income", "region": "Région"}
    assert trial.encoding is None


@pytest.mark.parametrize("name", ["pair", "visits"])
def test_a_matrix_or_list_matters_only_when_read(trial, name):
    with pytest.raises(UnusableColumn, match="not numbers, dates or text as"):
        read_column(trial, name)


@pytest.mark.parametrize(("name", "sheet"), [("old.rda", None), ("ascii.rds", None), ("several.rda", "Baseline")])
def test_every_way_of_saving_keeps_the_row_names(name, sheet):
    table = read_table(FILES / name, Reading(sheet=sheet))
    assert [array.to_pylist() for array in table.arrays.values()] == [["Kisumu", "Siaya"], [1.5, 2.5]]


@pytest.mark.parametrize("sheet", [None, "fit"])
def test_several_data_frames_need_a_choice(sheet):
    with pytest.raises(gswcli.GswError, match="data frame") as refusal:
        read_table(FILES / "several.rda", Reading(sheet=sheet))
    tables = [read_table(FILES / "several.rda", Reading(**fix.options)) for fix in refusal.value.fixes]
    assert [list(table.arrays) for table in tables] == [["row_name", "x"], ["y", "place"], ["z"]]


def test_the_encoding_of_unmarked_text_is_guessed_and_can_be_given():
    for given, guess in ((None, "cp1252"), ("cp1252", None)):
        table = read_table(FILES / "several.rda", Reading(sheet="endline", encoding=given))
        assert (table.arrays["place"].to_pylist(), table.encoding) == (["Thiès", "Kédougou", "Dakar"], guess)


def test_long_codes_keep_their_digits_and_an_unknown_class_is_refused():
    table = read_table(FILES / "classes.rds")
    assert table.arrays["code"].to_pylist() == [str(3201011203900001 + k) for k in range(3)]
    assert read_column(table, "rate").values.tolist() == [0.5, 1, 2]
    with pytest.raises(UnusableColumn, match="R's class 'Period'"):
        read_column(table, "time")


@pytest.mark.parametrize(
    ("name", "cause"), [("vector.rds", "no data frame"), ("endless.rds", "2,000,000,000 rows"), ("runs.rds", "256 MiB")]
)
def test_refusals(name, cause):
    with pytest.raises(gswcli.GswError, match=cause):
        read_table(FILES / name)


def test_too_long_a_column_of_text_is_refused_before_it_is_parsed(tmp_path):
    # The format and two versions of R, then a character vector and its length.
    (tmp_path / "long.rds").write_bytes(b"X\n" + struct.pack(">5i", 2, 0x40202, 0x20300, 16, 60_000_000))
    with pytest.raises(gswcli.GswError, match="60,000,000 rows"):
        read_table(tmp_path / "long.rds")


def test_a_file_cut_short_is_refused(tmp_path):
    whole = gzip.decompress((FILES / "trial.rds").read_bytes())
    for length in [*range(30, len(whole), 97), len(whole) - 1]:
        (tmp_path / "cut.rds").write_bytes(whole[:length])
        with pytest.raises(gswcli.GswError, match="cut short"):
            read_table(tmp_path / "cut.rds")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_the_limit_on_unpacking_holds_for_each_compression(tmp_path, monkeypatch, module):
    monkeypatch.setattr(limits, "SMALL_BYTES", 2**20)
    (tmp_path / "big.rds").write_bytes(module.compress(b"X\n\0\0\0\3" + bytes(2**21)))
    with pytest.raises(gswcli.GswError, match="unpacks to more than 1 MiB"):
        read_table(tmp_path / "big.rds")


def test_times_are_those_of_the_columns_own_zone():
    table = read_table(FILES / "sorted.rds")
    assert [str(day) for day in table.arrays["day"].to_pylist()] == [
        "2024-01-13 00:00:00",
        "2024-07-13 00:00:00",
        "None",
    ]
    for name in ("local", "unknown"):
        assert str(table.arrays[name][1].as_py()) == "2024-07-12 22:00:00"
    assert [note.split("'")[1] for note in table.notes if "UTC" in note] == ["local", "unknown"]


def test_row_numbers_are_kept_if_they_show_a_sort(trial):
    table = read_table(FILES / "sorted.rds")
    assert (table.arrays[table.index].to_pylist(), trial.index) == ([2, 1, 3], None)
