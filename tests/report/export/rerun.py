"""Run exported R scripts, all in one process, and set what they find beside gsw's figures."""

import functools
import shutil
import subprocess

import pandas as pd
import pytest

_RUN = """
for (folder in commandArgs(TRUE)) {
  setwd(folder)
  own <- new.env()
  tryCatch({
    capture.output(eval(parse("analysis.R", encoding = "UTF-8"), own))
    own$results$label <- vapply(own$results$label, function(x) paste(charToRaw(x), collapse = ""), "")
    write.csv(own$results, "found.csv", row.names = FALSE)
  }, error = function(e) writeLines(conditionMessage(e), "failed.txt"))
}
"""


def require_r():
    if not _has_r():
        pytest.skip("R, with the packages estimatr and haven, is not installed")


@functools.cache
def _has_r():
    code = 'quit(status = !all(nzchar(c(system.file(package = "estimatr"), system.file(package = "haven")))))'
    return bool(shutil.which("Rscript")) and subprocess.run(["Rscript", "-e", code], check=False).returncode == 0


def run_r(folders):
    subprocess.run(["Rscript", "-", *map(str, folders)], input=_RUN, text=True, check=True)


def found_by_r(folder):
    assert not (folder / "failed.txt").exists(), (folder / "failed.txt").read_text()
    found = pd.read_csv(folder / "found.csv", dtype={"label": str})
    return {bytes.fromhex(row.pop("label")).decode(): row for row in found.to_dict("records")}


def found_by_gsw(analysis):
    """Each figure that gsw gave, under the label that a reader of the script would look for."""
    effects, found = analysis.result.effects, {}
    own = effects.results[0].estimator
    for row in effects.results:
        label = _label(row.outcome, row.label, row.estimand)
        label += ", Horvitz-Thompson" if row.estimator == "ht" != own else ""
        label += f", where {row.subgroup.column} is {row.subgroup.level}" if row.subgroup else ""
        if row.found.estimate is not None:
            found.setdefault(label, row.found)
    names = {(row.contrast, row.effect): row.label for row in effects.results}
    for test in effects.subgroup_tests:
        label = _label(test.outcome, names[test.contrast, test.effect], test.estimand)
        if test.found.estimate is not None:
            found[f"{label}, where {test.column} is {test.levels[1]} against {test.levels[0]}"] = test.found
        elif test.found.p_value is not None:
            found[f"{label}, the same for every {test.column}"] = test.found
    joint = [
        test for test in [*effects.joint_tests, *effects.treatment_tests] if test.p_value is not None and own != "ht"
    ]
    return found | {
        f"{test.outcome}: the same in every {'treatment arm' if test.first else 'arm'}": test for test in joint
    }


def _label(outcome, contrast, estimand):
    return f"{outcome}: {contrast}" + (", among compliers" if estimand == "compliers" else "")


def assert_agree(analysis, folder):
    """Every estimate, and under --interval stata every error, interval and p-value too."""
    ours, theirs = found_by_gsw(analysis), found_by_r(folder)
    assert sorted(theirs) == sorted(ours)
    for label, found in ours.items():
        figures = {"estimate": getattr(found, "estimate", None)}
        if analysis.result.effects.results[0].interval == "stata":
            low, high = getattr(found, "ci", None) or (None, None)
            error = getattr(found, "std_error", None)
            figures |= {"std.error": error, "conf.low": low, "conf.high": high, "p.value": found.p_value}
        figures = {name: value for name, value in figures.items() if value is not None}
        assert {name: theirs[label][name] for name in figures} == pytest.approx(figures, rel=1e-6, abs=1e-9), label
    return len(ours)
