"""Values that would give a wrong estimate if they were taken as they stand."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gswcli
from gswcli.covariates.column import NUMBER, Column
from gswcli.covariates.far_values import suspect_codes
from tests.api.test_misleading_results import analyze, gap, said, two_arms


def fixes(warnings):
    return [dict(fix.options) for warning in warnings for fix in getattr(warning, "fixes", ())]


@pytest.mark.parametrize("codes", [[-999999999], [123456], [-99999, -88888], [-1e30, 1e30], [-77777.5, 99]])
def test_a_far_value_gets_a_note_whatever_its_digits(codes):
    data = two_arms()
    data.loc[: len(codes) - 1, "y"] = codes
    advice = fixes(gswcli.analyze(None, data, treatment="treat", outcome="y", redraws=20).result.warnings)
    found = analyze(data, na=[fix["na"] for fix in advice if "na" in fix])
    assert found["results"][0]["estimate"] == pytest.approx(gap(data[len(codes) :]))


def test_skewed_amounts_seldom_do():
    columns = np.random.default_rng(0).lognormal(8, 1.5, (200, 300))
    assert not any(note for values in columns for note in suspect_codes(Column("sales", NUMBER, values)))


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("placeholder", ["9999-12-31", "9999-12-31T23:59:59"])
def test_a_placeholder_date_gets_one_too(small, placeholder, as_text):
    born = np.datetime64("1970-01-01", "s") + np.arange(40) * np.timedelta64(200, "D")
    born[:3] = placeholder
    baseline = small.assign(born=[f"{each:%d/%m/%Y %H:%M:%S}" for each in born.tolist()] if as_text else born)
    (fix,) = fixes(gswcli.assign(baseline, seed=1).warnings)
    assert fix == {"na": f"born={placeholder}"}
    assert gswcli.assign(baseline, seed=1, **fix).plan.units.covariates[-1].missing.sum() == 3


def test_weights_that_were_encoded_are_their_labels(tmp_path):
    data, weights = two_arms(code=np.resize([1, 2, 3], 200)), {1: "1.5", 2: "10", 3: "4.0"}
    pyreadstat.write_dta(data, tmp_path / "t.dta", variable_value_labels={"code": weights})
    expected = analyze(data.assign(code=data.code.map(weights).astype(float)), sample_weights="code")["results"]
    assert analyze(tmp_path / "t.dta", sample_weights="code")["results"][0]["ci"] == pytest.approx(expected[0]["ci"])
    with pytest.raises(gswcli.GswError, match="codes cannot be the amounts"):
        analyze(tmp_path / "t.dta", sample_weights="code", numeric="code")


@pytest.mark.parametrize("tick", ["Y", "Yes", "x", 1])
def test_a_box_that_is_ticked_or_blank(tick):
    data = two_arms()
    ticked = data.y + data.treat > 11
    data["saves"] = pd.Series(tick, data.index).where(ticked)
    try:
        messages = analyze(data, outcome="saves")["warnings"]
    except gswcli.GswError as error:
        messages = [str(error)]
    assert any('If a blank means no, give --outcome "saves!="' in each for each in messages)
    assert said(analyze(data, outcome=f"saves={tick}"), "If a blank means no")
    (found,) = analyze(data, outcome="saves!=")["results"]
    assert (found["estimate"], found["n"]) == (pytest.approx(gap(data.assign(y=ticked))), 200)


def test_one_for_yes_and_two_for_no(tmp_path):
    data = two_arms(cured=lambda data: 2.0 - (data.y + data.treat > 11))
    pyreadstat.write_xport(data, tmp_path / "t.xpt", variable_format={"cured": "YESNO"})
    assert said(analyze(tmp_path / "t.xpt", outcome="cured"), '--outcome "cured=1"')
    with pytest.raises(gswcli.GswError, match='--outcome "cured=1"'):
        analyze(tmp_path / "t.xpt", outcome="cured", categorical="cured")
    found = analyze(tmp_path / "t.xpt", outcome="cured=1", categorical="cured")
    assert found["results"][0]["estimate"] == pytest.approx(-gap(data, "cured")) and not said(found, "catalog")
