"""Every line of a file is used, or counted with its reason, and every digit is kept."""

import gzip
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gswcli
from gswcli.tables.read import read_table
from gswcli.tables.values.cells import as_text
from tests.tables.test_properties import seeded

remarks = st.sampled_from(["", "ok", "moved away", '"come back', 'pipe of 2"', '"closed"', 'a 2" pipe', '"two\nlines"'])


@seeded
@given(st.lists(remarks, min_size=3, max_size=12), st.sampled_from(",;\t"), st.integers(0, 3))
def test_each_line_of_text_is_a_row_or_is_named(tmp_path, cells, delimiter, place):
    lines = []
    for k, remark in enumerate(["remark", *cells]):
        fields = ["id", "treat", "y"] if k == 0 else [str(100 + k), str(k % 2), f"{k}.5"]
        lines.append(delimiter.join([*fields[:place], remark, *fields[place:]]))
    text = "\n".join(lines)
    (tmp_path / "t.txt").write_text(text)
    try:
        table = read_table(tmp_path / "t.txt")
    except gswcli.GswError as error:
        assert re.search(r"[Ll]ine \d+", str(error)) and {'"come back', 'pipe of 2"'} & set(cells)
        return
    if len(table) != text.count("\n"):
        assert any("line breaks" in note for note in table.notes)
    assert table.arrays["id"].to_pylist() == [str(101 + k) for k in range(len(cells))]


WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "v5.xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "csv.gz": lambda frame, path: open(path, "wb").write(gzip.compress(frame.to_csv(index=False).encode())),  # noqa: SIM115
}


@pytest.fixture(scope="module", params=WRITERS)
def saved(request, tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("saved") / f"t.{request.param}"
    frame = pd.DataFrame({"code": 320101120390001.0 + np.arange(100), "x": rng.normal(size=100), "y": rng.random(100)})
    WRITERS[request.param](frame, str(path))
    return path, frame


def test_every_digit_is_kept(saved):
    path, frame = saved
    codes = as_text(read_table(path), "code").to_pylist()
    assert [code.removesuffix(".0") for code in codes] == [f"{code:.0f}" for code in frame["code"]]


def test_a_file_cut_short_is_refused_or_has_every_row(saved):
    path, frame = saved
    whole, cut = path.read_bytes(), path.with_name(f"cut-{path.name}")
    for length in range(80, len(whole), 80):
        cut.write_bytes(whole[:length])
        try:
            rows = len(read_table(cut))
        except gswcli.GswError:
            continue
        # A transport file does not count its rows, so a cut that falls just between two of them leaves no trace.
        between_rows = path.suffix == ".xpt" and (len(whole) - length) % (8 * frame.shape[1]) == 0
        assert rows == len(frame) or between_rows
