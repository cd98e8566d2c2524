"""One hash of a design's data and options, to lodge before the draw. docs/reference/record.md gives the bytes."""

import hashlib

import numpy as np

from gswcli.covariates.clusters import by_first_appearance
from gswcli.covariates.column import CATEGORY
from gswcli.trial.hashing import id_bytes, json_bytes
from gswcli.trial.plan import Plan


def fingerprint(plan: Plan) -> str:
    """The seed has no part in it. For a trial in waves it is that of the first, so that it never changes."""
    units = plan.units if plan.enrolment is None else plan.arrivals.first_wave()
    settings = plan.settings.to_dict()
    settings.pop("phi_auto", None)
    digest = hashlib.sha256(json_bytes(settings))
    for piece in id_bytes(units.ids):
        digest.update(piece)
    for role, column in sorted(units.roles(), key=lambda each: (each[0], each[1].name)):
        values, levels = column.values.astype("<f8"), []
        if column.kind == CATEGORY:
            codes = column.values[~column.missing]
            levels = [column.levels[code] for code in codes[np.sort(np.unique(codes, return_index=True)[1])]]
            values[~column.missing] = by_first_appearance(codes)
        values[column.missing] = np.nan
        digest.update(json_bytes([role, column.name, levels]))
        # Adding zero turns −0 into 0.
        digest.update((values + 0.0).data)
    return digest.hexdigest()
