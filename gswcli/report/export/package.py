"""--with-design: what a referee needs to get the printed errors, and to run a randomization test of their own."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gswcli.base.version import VERSION
from gswcli.inference.experiment import Experiment
from gswcli.intake.outcomes.prepared import Prepared, packed
from gswcli.record import file
from gswcli.record.anonymous import without_ids
from gswcli.report.writers.seal import sealed
from gswcli.tables.write import stata_file

RECORD, OBSERVATIONS, REDRAWS, RERUN = "design.gsw", "observations.parquet", "redraws.dta", "rerun.sh"
# Stata's smallest edition opens 2,048 variables.
_MOST_VARIABLES = 2040
_RERUN = f"""#!/bin/sh
# This gives every figure that gsw printed, and needs gsw {VERSION}. The analysis and its options are in
# {OBSERVATIONS}. Flags for output pass through, as in: sh {RERUN} --table results.tex
cd "$(dirname "$0")" || exit 1
exec gsw analyze {OBSERVATIONS} --design {RECORD} "$@"
"""


def shipped_redraws(experiment: Experiment) -> int:
    return min(experiment.count, _MOST_VARIABLES - len(experiment.plan.arms))


def redraws_file(experiment: Experiment, title: str) -> bytes:
    """A row for each unit or cluster that was assigned."""
    plan, count = experiment.plan, shipped_redraws(experiment)
    # A list that is too long is thinned at random, which its order already is.
    draws = pd.DataFrame(experiment.draws[:count].T.astype(np.int8), columns=[f"draw{k + 1}" for k in range(count)])
    chances = pd.DataFrame(np.array(plan.probabilities)).add_prefix("chance")
    rows = pd.DataFrame({"assigned": np.arange(1, plan.rows + 1, dtype=np.int32)})
    return stata_file(
        pd.concat([rows, chances, draws], axis=1), {"assigned": "What was randomized, numbered"}, {}, title
    )


def package_files(prepared: Prepared, labels: Mapping[str, str], options: Mapping[str, Any]) -> dict[str, bytes]:
    record = io.BytesIO()
    file.write(without_ids(prepared.trial), record)
    return {RECORD: record.getvalue(), OBSERVATIONS: packed(prepared, labels, options), RERUN: sealed(_RERUN, "# {}")}
