"""Stata, SPSS and Parquet files, and guessed encodings."""

import errno
import sys
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import gswcli
from gswcli.tables.read import read_table
from gswcli.tables.reading import Reading
from gswcli.tables.values.columns import read_column

# 1 January 1970 is day 3,653 in Stata, and second 12,219,379,200 in SPSS.
STATA, SPSS, DAY = 3653, 12_219_379_200, 86400


@pytest.fixture
def formatted(tmp_path):
    def formatted(display, stored, **reading):
        write = pyreadstat.write_dta if display.startswith("%") else pyreadstat.write_sav
        write(pd.DataFrame({"t": np.array(stored, float)}), str(tmp_path / "data"), variable_format={"t": display})
        return read_table(tmp_path / "data", Reading(**reading))

    return formatted


@pytest.mark.parametrize(
    ("displays", "stored", "days"),
    [
        (["%td", "%d", "%tdnn/dd/CCYY", "%-tdMon_YY"], [STATA, STATA + 10], [0, 10]),
        (["%tc", "%tcHH:MM", "%tcDDmonCCYY"], [STATA * DAY * 1000, (STATA + 1.5) * DAY * 1000], [0, 1.5]),
        (["%tc", "%tcHH:MM:SS"], [DAY * 250, DAY * 1500], [0.25, 1.5]),
        (["%tm", "%ty", "%9.0g"], [720, 2020], [720, 2020]),
        (["DATE11", "SDATE10", "MOYR8", "QYR8", "DATETIME20", "TIME8"], [SPSS, SPSS + 1.5 * DAY], [0, 1.5]),
        (["TIME8", "DTIME11"], [DAY / 4, 2.5 * DAY], [0.25, 2.5]),
    ],
)
def test_the_display_format_never_changes_the_value(formatted, displays, stored, days):
    for display in displays:
        table = formatted(display, [*stored, -99, np.nan], na="t=-99")
        np.testing.assert_array_equal(read_column(table, "t").values, [*days, np.nan, np.nan], display)


def test_a_date_out_of_range_matters_only_when_read(formatted):
    stored = [STATA, 99_999_999]
    table = formatted("%td", stored)
    with pytest.raises(gswcli.GswError, match=r'99999999. in row 2.*--na "t=99999999"'):
        read_column(table, "t")
    assert read_column(formatted("%td", stored, na="99999999"), "t").missing.tolist() == [False, True]
    assert read_column(table.take([0]), "t").values.tolist() == [0]


def test_na_may_name_a_typed_date():
    table = read_table(pd.DataFrame({"t": pd.to_datetime(["1900-01-01", "1970-01-02"])}), Reading(na="t=1900-01-01"))
    np.testing.assert_array_equal(read_column(table, "t").values, [np.nan, 1])


def with_bytes(path, version, words):
    """A file whose `place` has these bytes as strings, and whose `site` has them as value labels."""
    stand_ins = [chr(ord("P") + k) * len(word) for k, word in enumerate(words)]
    frame = pd.DataFrame({"place": stand_ins, "site": range(len(words))})
    labels = {"site": dict(enumerate(stand_ins))}
    if version == "sav":
        pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    else:
        frame.to_stata(path, version=version, write_index=False, value_labels=labels)
    data = path.read_bytes()
    for stand_in, word in zip(stand_ins, words, strict=True):
        data = data.replace(stand_in.encode(), word)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("version", [114, 117, 118, "sav"])
@pytest.mark.parametrize(
    ("words", "encodings", "guess"),
    [
        (["Thiès", "Kédougou"], ["utf-8"] * 2, None),
        (["Thiès", "Kédougou"], ["cp1252"] * 2, "cp1252"),
        (["Thiès", "Kédougou"], ["utf-8", "cp1252"], "utf-8+cp1252"),
        (["Северный район", "Южная область"], ["cp1251"] * 2, "cp1251"),
    ],
)
def test_encodings_of_labelled_files(tmp_path, monkeypatch, version, words, encodings, guess):
    path = with_bytes(tmp_path / "data", version, list(map(str.encode, words, encodings)))
    table = read_table(path)
    assert table.encoding == guess
    assert any("--encoding" in note for note in table.notes) == (guess is not None)
    monkeypatch.setitem(sys.modules, "charset_normalizer", None)
    for each in (table, read_table(path, Reading(encoding=guess))):
        assert each.arrays["place"].to_pylist() == each.arrays["site"].to_pylist() == words


@pytest.mark.parametrize(
    "content",
    ["Thiès".encode("cp1252"), "Северный район\nЮжная область".encode("cp1251"), "é\nè\n".encode() + b"Thi\xe8s"],
)
def test_a_guess_for_text_can_be_given_back(tmp_path, monkeypatch, content):
    (tmp_path / "data.csv").write_bytes(b"place\n" + content)
    guessed = read_table(tmp_path / "data.csv")
    monkeypatch.setitem(sys.modules, "charset_normalizer", None)
    given = read_table(tmp_path / "data.csv", Reading(encoding=guessed.encoding))
    assert (given.arrays, given.encoding, given.notes) == (guessed.arrays, None, [])


def test_a_wrong_encoding_is_named(tmp_path):
    path = with_bytes(tmp_path / "data", 117, [b"Thi\xe8s ville"])
    for encoding, message in (("utf-8", "not valid utf-8"), ("klingon", "not known")):
        with pytest.raises(gswcli.GswError, match=message):
            read_table(path, Reading(encoding=encoding))


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = with_bytes(tmp_path / "data", 118, [b"Dakar"])
    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    with pytest.raises(gswcli.GswError, match=r"temporary folder.*No space left"):
        read_table(path)


def test_parquet_columns_with_dotted_or_repeated_names(tmp_path):
    columns = [pa.array([{"a": 1}, {"a": 2}]), pa.array([62, 51]), pa.array([3, 4]), pa.array([5, 6])]
    pq.write_table(pa.table(columns, names=["s", "s.a", "x", "x"]), tmp_path / "data.parquet")
    table = read_table(tmp_path / "data.parquet")
    assert table.arrays["s.a"].to_pylist() == [62, 51]
    assert [array.to_pylist() for array in table.repeats["x"]] == [[3, 4], [5, 6]]


@pytest.mark.parametrize("cells", [[{"a": 1}, {"a": 2}], [[1, 2], [3]], [b"\xff", b"\xfe"]])
@pytest.mark.parametrize("flag", ["covariates", "categorical"])
def test_cells_with_no_text_are_not_offered_as_categories(tmp_path, cells, flag):
    pq.write_table(pa.table({"id": range(6), "s": cells * 3}), tmp_path / "data.parquet")
    with pytest.raises(gswcli.GswError, match=r"knows them\. Save what you need of it as plain columns\.$"):
        gswcli.assign(tmp_path / "data.parquet", seed=1, **{flag: "s"})


def test_uuids_are_their_usual_text(tmp_path):
    texts = ["c8e83125-d7ad-4595-a397-f64be07fceeb", "cc9e6349-cbfe-41a6-be9c-cf6433323521"]
    ids = [uuid.UUID(text) for text in texts]
    sources = [pd.DataFrame({"id": ids})]
    for kind in [pa.binary(16), *([pa.uuid()] if hasattr(pa, "uuid") else [])]:
        sources.append(tmp_path / f"{len(sources)}.parquet")
        pq.write_table(pa.table({"id": pa.array([each.bytes for each in ids], kind)}), sources[-1])
    for source in sources:
        assert read_table(source).arrays["id"].to_pylist() == texts


@pytest.mark.parametrize("version", [114, 117, 118, "sav"])
def test_variable_labels_are_kept_as_titles(tmp_path, version):
    frame, titles = pd.DataFrame({"q1": [1, 2], "q2": [3, 4]}), {"q1": "Épargne du ménage"}
    if version == "sav":
        pyreadstat.write_sav(frame, str(tmp_path / "data"), column_labels=titles)
    else:
        frame.to_stata(tmp_path / "data", version=version, write_index=False, variable_labels=titles)
    assert read_table(tmp_path / "data").take([0]).titles == titles
