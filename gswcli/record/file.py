"""The design record: one Parquet file that is enough to analyze, diagnose and replay. See docs/reference/record.md."""

import hashlib
import json
import os
from dataclasses import asdict, replace
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gswcli.base import limits
from gswcli.base.errors import GswError
from gswcli.covariates.column import CATEGORY, Column
from gswcli.designs.settings import Settings
from gswcli.trial.enrolment import Blanked, Enrolment, WaveEntry
from gswcli.trial.hashing import id_bytes, json_bytes
from gswcli.trial.plan import Plan, observed_fractions, observed_shares
from gswcli.trial.trial import Trial
from gswcli.trial.units import Units, merged_labels, wave_column

# The newest format that this release opens. A record is written in the oldest that can hold it.
FORMAT = 5
ALGORITHM = 1
_KEY = b"gsw"
ROW_SELECTION = ("where", "header_row", "first_row")
# Windows's sharing and lock violations.
_IN_USE = (32, 33)


class Locked(GswError):
    """A file that cannot be opened now. Nothing is known to be wrong with it, so it must not be replaced."""


def refuse_if_locked(path: str | os.PathLike[str], error: Exception) -> None:
    denied = isinstance(error, PermissionError) or getattr(error, "winerror", None) in _IN_USE
    if denied and not os.path.isdir(path):
        raise Locked(
            f"{path} is locked by another program, or you lack permission to read it. Close the program that has it "
            "open, or let a sync or a virus scan finish, and run the command again."
        ) from None


def _format(trial: Trial) -> int:
    if trial.treated is not None:
        return 5
    if trial.plan.listed is not None:
        return 4
    if trial.waves:
        return 3
    units, reading = trial.plan.units, trial.provenance.get("source", {}).get("reading", {})
    needs_2 = (
        len(units.id_names) > 1,
        len(units.cluster_columns) > 1,
        any(key in reading for key in ROW_SELECTION),
        bool(units.subgroups),
        trial.plan.settings.phi_auto is not None,
    )
    return 2 if any(needs_2) else 1


def write(trial: Trial, file: BinaryIO) -> None:
    plan, units = trial.plan, trial.plan.units
    arrays = {"id": units.ids, "position": pa.array(units.position, pa.int64()), "arm": pa.array(trial.unit_arm)}
    if plan.groups is not None:
        arrays["pair"] = pa.array(units.clusters.spread(plan.groups))
    if trial.waves:
        arrays |= {"wave": pa.array(units.wave_codes + 1), "slot": pa.array(units.clusters.spread(trial.slots))}
    if trial.treated is not None:
        arrays["treated"] = pa.array(trial.treated)
    described = []
    for role, column in units.recorded():
        arrays[f"{role}:{column.name}"] = pa.array(column.values)
        described.append({"role": role, "name": column.name, "kind": column.kind, "levels": list(column.levels)})
    version = _format(trial)
    identifier = {"name": units.id_name} if version == 1 else {"names": list(units.id_names)}
    about = {
        "format": version,
        "algorithm": ALGORITHM,
        "seed": str(trial.seed),
        "seed_origin": trial.seed_origin,
        "settings": plan.settings.to_dict(),
        "id": identifier | {"from_input": units.has_ids},
        "columns": described,
        "left_out": units.left_out,
        "matrix_columns": list(plan.matrix.names),
        "provenance": trial.provenance,
    }
    if plan.enrolment is not None:
        about |= {"enrolment": asdict(plan.enrolment), "waves": [vars(wave) for wave in trial.waves]}
    if plan.listed is not None:
        about |= {"list": ["".join(f"{arm:x}" for arm in each) for each in plan.listed.tolist()], "pick": trial.pick}
    table = pa.table(arrays)
    about["sha256"] = _digest(about, table)
    table = table.replace_schema_metadata({_KEY: json.dumps(about, allow_nan=False)})
    # Floats barely compress, and trying takes longer than the draw.
    small = [name for name, array in arrays.items() if array.type in (pa.int8(), pa.int32())]
    pq.write_table(table, file, use_dictionary=small, write_statistics=False)


def _digest(about: dict[str, Any], table: pa.Table) -> str:
    """A hash of the values, not the file, so that it survives being saved again by any Parquet library."""
    digest = hashlib.sha256(json_bytes(about))
    for name, column in zip(table.column_names, table.columns, strict=True):
        digest.update(f"\0{name}\0{column.null_count}\0".encode())
        if name == "id":
            for piece in id_bytes(pc.cast(column, pa.large_binary()).combine_chunks()):
                digest.update(piece)
        else:
            values = column.to_numpy().astype("<f8")
            values[np.isnan(values)] = np.nan
            digest.update(values.data)
    return digest.hexdigest()


def load(path: str | os.PathLike[str]) -> Trial:
    """Open a design record, refusing one that is damaged, edited or from a newer gsw."""
    if not os.path.exists(path):
        raise GswError(f"There is no design record {path}. Name the one that gsw assign wrote with --design.")
    try:
        with open(path, "rb") as handle:
            # An Arrow thread that still held Python's bytes at exit would abort the process.
            file = pq.ParquetFile(handle, pre_buffer=False)
            about = _about(file.schema_arrow, path)
            limits.check_shape(str(path), file.metadata.num_rows, file.metadata.num_columns, 2 * limits.CELLS)
            table = file.read(use_threads=False)
        if about.pop("sha256") != _digest(about, table):
            raise GswError(
                f"{path} does not match its content hash: it was edited or damaged after it was written. "
                "Restore it from a backup."
            )
        return _trial(about, table)
    except GswError:
        raise
    except (OSError, pa.ArrowException, ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        refuse_if_locked(path, error)
        cause = " ".join(str(error).split())[:160]
        raise GswError(
            f"{path} is cut short, damaged or not a design record ({cause}). Restore it from a backup."
        ) from None


def is_record(path: str | os.PathLike[str]) -> bool:
    if str(path).lower().endswith(".gsw"):
        return True
    try:
        return os.path.isfile(path) and _KEY in (pq.read_schema(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def _about(schema: pa.Schema, path: str | os.PathLike[str]) -> dict[str, Any]:
    if _KEY not in (schema.metadata or {}):
        raise GswError(f"{path} is a Parquet file but not a design record. Name the right one with --design.")
    about: dict[str, Any] = json.loads(schema.metadata[_KEY])
    if about["format"] > FORMAT or about["algorithm"] > ALGORITHM:
        raise GswError(f"{path} was written by a newer gsw (record format {about['format']}). Upgrade gsw to open it.")
    return about


def _trial(about: dict[str, Any], table: pa.Table) -> Trial:
    by_role: dict[str, list[Column]] = {}
    for saved in about["columns"]:
        values = table[f"{saved['role']}:{saved['name']}"].to_numpy()
        values = values.astype(np.int32 if saved["kind"] == CATEGORY else float, copy=False)
        by_role.setdefault(saved["role"], []).append(
            Column(saved["name"], saved["kind"], values, tuple(saved["levels"]))
        )
    single = {role: columns[0] for role, columns in by_role.items()}
    units = Units(
        id_names=(about["id"]["name"],) if about["format"] == 1 else tuple(about["id"]["names"]),
        has_ids=about["id"]["from_input"],
        ids=pc.cast(table["id"], pa.string()).combine_chunks(),
        position=table["position"].to_numpy(),
        covariates=tuple(by_role.get("covariate", ())),
        cluster_columns=tuple(by_role.get("cluster", ())),
        strata=tuple(by_role.get("strata", ())),
        subgroups=tuple(by_role.get("subgroup", ())),
        probability=single.get("probability"),
        outcome_scale=single.get("outcome scale"),
        left_out=about["left_out"],
        waiting=tuple(by_role.get("waiting", ())),
        id_labels=merged_labels(each.get("source", {}) for each in about.get("waves", [about["provenance"]])),
    )
    pairs = units.clusters.shared(table["pair"].to_numpy()) if "pair" in table.column_names else None
    listed = np.array([[int(arm, 16) for arm in each] for each in about["list"]], np.int8) if "list" in about else None
    plan = Plan(units, Settings.from_dict(about["settings"]), pairs, recorded_list=listed)
    arm = units.clusters.shared(table["arm"].to_numpy()).astype(np.int8)
    counted = about["seed_origin"] == "declared" and plan.settings.shares == observed_fractions(arm, len(plan.arms))
    if counted and plan.method.takes_observed_sizes and plan.strata is not None and len(plan.arms) > 2:
        # Shares that were counted from the assignment hold stratum by stratum.
        plan = replace(plan, stratum_shares=observed_shares(plan.strata, arm, len(plan.arms)))
    trial = Trial(plan, arm, int(about["seed"]), about["seed_origin"], about["provenance"], pick=about.get("pick"))
    if plan.settings.saturations:
        trial = replace(trial, treated=table["treated"].to_numpy().astype(np.int8))
    return _with_waves(trial, about, table) if "waves" in about else trial


def _with_waves(trial: Trial, about: dict[str, Any], table: pa.Table) -> Trial:
    wave = wave_column(np.bincount(table["wave"].to_numpy())[1:])
    if len(wave.levels) != len(about["waves"]) or not np.array_equal(wave.values + 1, table["wave"].to_numpy()):
        raise ValueError("its waves are out of order")
    saved = about["enrolment"] | {key: tuple(about["enrolment"][key]) for key in ("chosen", "were_yes_no")}
    saved["blanked"] = {name: Blanked(**each) for name, each in saved.get("blanked", {}).items()}
    plan = replace(trial.plan, units=replace(trial.plan.units, wave=wave), enrolment=Enrolment(**saved))
    slot = plan.units.clusters.shared(table["slot"].to_numpy()).astype(np.int8)
    return replace(trial, plan=plan, slot=slot, waves=tuple(WaveEntry(**each) for each in about["waves"]))
