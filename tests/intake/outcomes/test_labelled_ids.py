"""A join is on what the user sees, and is checked against the other columns that both sides have."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gswcli

NAMES = [f"Village {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
NUMERALS = [str(k) for k in range(1, 21)]


def encoded(frame, path):
    """As Stata's encode does it: the labels that this file has, numbered in alphabetical order."""
    labels = dict(enumerate(sorted(set(frame["village"])), 1))
    codes = frame["village"].map({label: code for code, label in labels.items()})
    pyreadstat.write_dta(frame.assign(village=codes), path, variable_value_labels={"village": labels})
    return path


def trial_of(villages, path=None):
    """Also the outcomes, in which treatment adds exactly 5."""
    baseline = pd.DataFrame({"village": villages, "x": np.random.default_rng(0).normal(size=20).round(5)})
    trial = gswcli.assign(encoded(baseline, path) if path else baseline, id="village", exact=True, seed=1)
    return trial, baseline.assign(y=5.0 * trial.assignments["treated"])


def analyze(trial, outcomes, **options):
    found = gswcli.analyze(trial, outcomes, outcome="y", redraws=20, **options).to_dict()
    return found["results"][0]["estimate"], " ".join(found["warnings"])


@pytest.mark.parametrize("households", [False, True])
@pytest.mark.parametrize("labelled_baseline", [False, True])
@pytest.mark.parametrize("villages", [NAMES, NUMERALS])
def test_files_that_were_encoded_apart_are_joined_on_their_labels(tmp_path, villages, labelled_baseline, households):
    trial, outcomes = trial_of(villages, tmp_path / "base.dta" if labelled_baseline else None)
    outcomes = pd.concat([outcomes.drop(index=1)] * (1 + households))[["village", "y"]]
    options = {"cluster": "village"} if households else {}
    estimate, notes = analyze(trial, encoded(outcomes, tmp_path / "end.dta"), **options)
    assert estimate == pytest.approx(5) and "joined on its labels" in notes


def test_plain_text_finds_a_labelled_baseline_and_so_do_the_codes(tmp_path):
    trial, outcomes = trial_of(NAMES, tmp_path / "base.dta")
    assert analyze(trial, outcomes)[0] == pytest.approx(5)
    assert analyze(trial, outcomes.assign(village=trial.assignments["village"]))[0] == pytest.approx(5)


def test_plain_numbers_that_could_be_codes_or_labels_need_a_choice(tmp_path):
    trial, outcomes = trial_of(NUMERALS, tmp_path / "base.dta")
    with pytest.raises(gswcli.GswError, match="both as codes and as labels"):
        analyze(trial, outcomes[["village", "y"]])
    assert analyze(trial, outcomes, categorical="village")[0] == pytest.approx(5)
    by_code = outcomes.assign(village=trial.assignments["village"])
    assert analyze(trial, by_code, numeric="village")[0] == pytest.approx(5)


def test_a_record_with_only_codes_says_when_the_join_is_in_doubt(tmp_path):
    trial, outcomes = trial_of(NAMES, tmp_path / "base.dta")
    older = replace(trial, provenance={"source": {"name": "base.dta"}})
    assert "in doubt" not in analyze(older, encoded(outcomes, tmp_path / "all.dta"))[1]
    outcomes = outcomes.drop(index=1)
    assert "in doubt" in analyze(older, encoded(outcomes[["village", "y"]], tmp_path / "end.dta"))[1]
    with pytest.raises(gswcli.GswError, match="other units' baseline values of 'x'"):
        analyze(older, encoded(outcomes, tmp_path / "end.dta"))


def test_a_roster_that_was_numbered_afresh_is_refused(tmp_path):
    roster = pd.DataFrame({"village": NAMES, "x": np.arange(20.0)})
    trial = gswcli.enroll(None, encoded(roster[1:], tmp_path / "one.dta"), id="village", seed=1)
    with pytest.raises(gswcli.GswError, match="in earlier waves it was 'Village"):
        gswcli.enroll(trial, encoded(roster, tmp_path / "two.dta"))


def test_a_corrected_baseline_value_is_noted():
    trial, outcomes = trial_of(NAMES)
    assert "differs" not in analyze(trial, outcomes)[1]
    outcomes.loc[3, "x"] = 142
    assert "'x' in 1 of 20 rows (row 4 has '142'" in analyze(trial, outcomes, adjust="x")[1]


@pytest.mark.parametrize("villages", [NAMES, NUMERALS])
@pytest.mark.parametrize("labelled_first", [False, True])
def test_a_roster_cannot_change_between_labels_and_codes(tmp_path, villages, labelled_first):
    roster = pd.DataFrame({"village": villages, "x": np.arange(20.0)})
    first, second = roster[:12], roster.assign(x=roster.x + 0.5)
    trial = gswcli.enroll(None, encoded(first, tmp_path / "one.dta") if labelled_first else first, id="village", seed=1)
    with pytest.raises(gswcli.GswError, match="was enrolled under the ID"):
        gswcli.enroll(trial, second if labelled_first else encoded(second, tmp_path / "two.dta"))


@pytest.mark.parametrize("villages", [NAMES, NUMERALS])
def test_the_assignment_table_has_the_labels_and_is_verified_by_them(tmp_path, villages):
    trial, baseline = trial_of(villages, tmp_path / "base.dta")
    trial.save(tmp_path / "design.gsw")
    table = gswcli.load(tmp_path / "design.gsw").assignments
    assert table["village_label"].tolist() == villages
    assert gswcli.verify(trial, table, covariates_file=baseline).ok
    assert not gswcli.verify(trial, table.assign(village_label=villages[::-1])).ok
    by_name = pd.DataFrame({"village": villages, "arm": table["arm"]})
    (missing,) = gswcli.verify(trial, encoded(by_name.drop(index=1), tmp_path / "t.dta")).differences["assignments"]
    assert missing == f"1 unit missing from the table: {villages[1]!r}"
    assert not gswcli.verify(trial, encoded(by_name.assign(village=villages[::-1]), tmp_path / "t.dta")).ok


@pytest.mark.parametrize("villages", [NAMES, NUMERALS])
def test_the_assignment_tables_column_of_labels_decides_the_join(tmp_path, villages):
    trial, outcomes = trial_of(villages, tmp_path / "base.dta")
    labels = outcomes[["y"]].assign(village_label=outcomes["village"])
    assert analyze(trial, labels, id="village_label")[0] == pytest.approx(5)
    own_codes = trial.assignments["village"]
    for beside in (own_codes, np.roll(own_codes, 1), outcomes["village"]):
        assert analyze(trial, labels.assign(village=beside))[0] == pytest.approx(5)
    assert gswcli.verify(trial, trial.assignments, id="village_label").ok
