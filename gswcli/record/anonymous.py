"""A record without IDs. Units, clusters and strata are numbered in their order, so the draw and redraws stay."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from gswcli.base.errors import GswError
from gswcli.covariates.column import Column
from gswcli.record.chain import sealed
from gswcli.record.file import load
from gswcli.trial.field_list import FieldList
from gswcli.trial.trial import Trial

_ID = "exported unit number"


def is_anonymous(path: Path) -> bool:
    try:
        return load(path).plan.units.id_names == (_ID,)
    except GswError:
        return False


def without_ids(trial: Trial) -> Trial:
    units = trial.plan.units
    units = replace(
        units,
        id_names=(_ID,),
        has_ids=True,
        ids=pa.array(np.arange(1, len(units) + 1)).cast(pa.string()),
        position=np.arange(len(units)),
        cluster_columns=tuple(map(Column.numbered, units.cluster_columns)),
        strata=tuple(map(Column.numbered, units.strata)),
        numbers={},
        id_labels={},
    )
    provenance = {key: value for key, value in trial.provenance.items() if key != "source"}
    plan = replace(trial.plan, units=units, recorded_groups=trial.plan.groups, recorded_list=trial.plan.listed)
    found = replace(trial, plan=plan, provenance=provenance, field_list=FieldList(), waves=())
    for wave in trial.waves:
        found = sealed(replace(found, waves=(*found.waves, replace(wave, source={}))))
    return found
