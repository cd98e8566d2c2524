"""A design as every command describes it."""

from dataclasses import dataclass, field, replace

import numpy as np

from gswcli.base.errors import counted
from gswcli.base.fields import HIDDEN, INLINE
from gswcli.covariates.recipe import Recipe
from gswcli.designs.method import Wording
from gswcli.designs.settings import PhiAuto
from gswcli.trial.fingerprint import fingerprint
from gswcli.trial.plan import Plan
from gswcli.trial.saturation import shares_of
from gswcli.trial.trial import Trial


@dataclass(frozen=True)
class ArmSize:
    arm: str
    probability: float
    expected: float
    n: int | None
    clusters: int | None
    saturation: float | None = None
    treated: int | None = None


@dataclass(frozen=True)
class ColumnRole:
    column: str
    role: str
    kind: str | None
    reason: str | None = None


@dataclass(frozen=True)
class ClusterCount:
    column: str
    count: int


@dataclass(frozen=True)
class StrataCounts:
    """A stratum has a leftover when some arm's expected count in it is not whole. `left_out` ones lack an arm."""

    columns: list[str]
    count: int
    singletons: int
    with_leftovers: int
    left_out: int


@dataclass(frozen=True)
class WaveCounts:
    """`lean` is the one taken, which is 0 where none is valid. `last_drawn` and `hash` are the latest wave's."""

    count: int
    smallest: int
    largest: int
    lean: float
    last_drawn: str
    hash: str


@dataclass(frozen=True)
class MatrixColumns:
    columns: tuple[str, ...]
    dropped: dict[str, str]
    capped_rows: int


@dataclass(frozen=True)
class MethodTraits:
    """What a reader is told of the method, so that nothing which prints need know its name."""

    wording: Wording
    balances: bool
    follows_recipe: bool
    sizes_fixed_on_request: bool
    list_size: int | None = None


@dataclass(frozen=True)
class Description:
    """Before the draw there is no trial, and what depends on it is None."""

    method: str
    parameters: dict[str, float | None] = field(metadata=INLINE)
    phi_auto: PhiAuto | None
    traits: MethodTraits = field(metadata=HIDDEN)
    exact: bool
    n: int
    id: str | None
    arms: list[ArmSize]
    varying_probability: bool
    cluster: ClusterCount | None
    strata: StrataCounts | None
    waves: WaveCounts | None
    outcome_scale: str | None
    subgroups: list[str]
    covariates: list[str]
    columns: list[ColumnRole]
    recipe: Recipe
    matrix: MatrixColumns
    declared: bool
    blind: bool
    seed: int | None
    seed_origin: str | None
    pick: int | None
    fingerprint: str | None
    created: str | None
    software: dict[str, str] | None

    @property
    def has_two_stages(self) -> bool:
        return self.arms[0].saturation is not None


def describe(plan: Plan, trial: Trial | None) -> Description:
    units, settings, method = plan.units, plan.settings, plan.method
    provenance = trial.provenance if trial else {}
    return Description(
        method=settings.method,
        parameters=settings.saved_parameters,
        phi_auto=settings.phi_auto,
        traits=MethodTraits(
            _wording(plan),
            method.balances,
            method.follows_recipe,
            settings.exact and not method.fixes_sizes,
            None if plan.listed is None else len(plan.listed),
        ),
        exact=settings.exact,
        n=len(units),
        id=units.id_name if units.has_ids else None,
        arms=[_arm_size(plan, trial, name) for name in settings.arms],
        varying_probability=plan.probabilities_vary,
        cluster=ClusterCount(units.cluster.name, plan.rows) if units.cluster else None,
        strata=_strata(plan),
        waves=_waves(trial) if trial and trial.waves else None,
        outcome_scale=units.outcome_scale.name if units.outcome_scale else None,
        subgroups=[column.name for column in units.subgroups],
        covariates=[column.name for column in units.covariates],
        columns=_roles(plan),
        recipe=settings.recipe,
        matrix=MatrixColumns(plan.matrix.names, plan.matrix.dropped, plan.matrix.capped),
        declared=trial is not None and trial.declared,
        blind=trial is not None and trial.is_blind,
        seed=trial.seed if trial else None,
        seed_origin=trial.seed_origin if trial else None,
        pick=trial.pick if trial else None,
        fingerprint=None if trial and trial.declared else fingerprint(plan),
        created=provenance.get("created"),
        software=provenance.get("software"),
    )


def _wording(plan: Plan) -> Wording:
    wording = plan.method.wording(plan.settings)
    if plan.enrolment is None:
        return wording
    lean = f" with lean {plan.lean:g}" if plan.lean else ""
    return replace(wording, title=f"{wording.title}, in {counted(len(plan.units.wave_ends), 'wave')}{lean}")


def _waves(trial: Trial) -> WaveCounts:
    sizes, last = np.bincount(trial.plan.units.wave_codes), trial.waves[-1]
    return WaveCounts(len(sizes), int(sizes.min()), int(sizes.max()), trial.plan.lean, last.created, last.hash)


def _arm_size(plan: Plan, trial: Trial | None, name: str) -> ArmSize:
    # An arm with no share has no code.
    code = plan.arms.index(name) if name in plan.arms else -1
    chance = plan.probabilities[:, code] if code >= 0 else np.zeros(plan.rows)
    return ArmSize(
        arm=name,
        probability=float(chance.mean() if plan.probabilities_vary else chance[0]),
        expected=round(float(chance @ plan.units.clusters.sizes), 6),
        n=int((trial.unit_arm == code).sum()) if trial else None,
        clusters=int((trial.arm == code).sum()) if trial and plan.units.cluster else None,
        saturation=float(shares_of(plan)[code]) if plan.settings.saturations else None,
        treated=int(trial.treated[trial.unit_arm == code].sum()) if trial and trial.treated is not None else None,
    )


def _roles(plan: Plan) -> list[ColumnRole]:
    units, waiting = plan.units, {column.name for column in plan.units.waiting}
    return [
        *(ColumnRole(name, "id", "text") for name in units.id_names if units.has_ids),
        *(ColumnRole(column.name, role, column.kind) for role, column in units.recorded()),
        *(ColumnRole(name, "left out", None, reason) for name, reason in units.left_out.items() if name not in waiting),
    ]


def _strata(plan: Plan) -> StrataCounts | None:
    if plan.strata is None:
        return None
    sizes = np.bincount(plan.strata)
    expected = np.array([np.bincount(plan.strata, chance) for chance in plan.probabilities.T])
    return StrataCounts(
        columns=[column.name for column in plan.units.strata],
        count=len(sizes),
        singletons=int((sizes == 1).sum()),
        with_leftovers=int((np.abs(expected - np.rint(expected)) > 1e-6).any(axis=0).sum()),
        left_out=plan.strata_left_out,
    )
