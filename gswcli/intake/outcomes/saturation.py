"""Each observation's own assignment in a trial of saturations, from the record or from the file."""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.base.errors import GswError, UsageError, counted, listing, quoted
from gswcli.base.fixes import Caveat
from gswcli.base.values import fraction, names
from gswcli.inference.two_stage.stages import Stages
from gswcli.intake.declared.arms import read_arms
from gswcli.intake.survey.placement import Placement
from gswcli.intake.survey.rounds import refuse_changing_arm
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.trial.options import DesignOptions, percent
from gswcli.trial.saturation import shares_of
from gswcli.trial.trial import Trial

# A share treated this far from its saturation is worth a word.
_FAR = 0.1


def read_stages(table: Table, trial: Trial, placement: Placement) -> Stages:
    assert trial.treated is not None
    if unknown := int((placement.unit < 0).sum()):
        raise GswError(
            f"In two stages each unit has an assignment of its own, and the record does not know "
            f"{counted(unknown, 'row')} of {table.source}. Join them by the baseline's ID, with --id, and leave any "
            "newcomers out with --where."
        )
    return Stages(tuple(shares_of(trial.plan).tolist()), trial.treated[placement.unit] > 0)


def first_stage(table: Table, design: DesignOptions) -> tuple[str, DesignOptions, Floats]:
    """The column of saturations; the design with its levels as the arms, from the lowest up; and their shares."""
    given = names(design.saturation)  # type: ignore[arg-type]
    if not design.cluster or len(given) != 1:
        raise UsageError("Name the column of shares with --saturation, and what was given a share with --cluster.")
    name = table.find(given[0], "--saturation")
    column = read_categories(table, name, grouping=True)
    table.check_filled(name, column.missing, "saturation", "If they were not randomized,")
    try:
        shares = np.array([float(fraction(level.replace(",", "."), name)) for level in column.levels])
    except UsageError:
        shares = np.full(len(column.levels), -1.0)
    shares = shares / 100 if shares.max() > 1 else shares
    if shares.min() < 0 or shares.max() > 1 or len(np.unique(shares)) < max(len(shares), 2):
        raise GswError(
            f"--saturation needs each cluster's share treated, with two or more different ones, such as 0, 0.25 and "
            f"0.5. {name!r} of {table.source} has {listing(map(quoted, column.levels), most=8)}."
        )
    order = np.argsort(shares)
    return name, replace(design, arms=[column.levels[k] for k in order], saturation=None), shares[order]


def with_second_stage(
    table: Table, treatment: str, design: DesignOptions, shares: Floats, trial: Trial, placement: Placement
) -> Trial:
    """A declared trial, with who was treated in it."""
    arms, codes = read_arms(table, treatment, design)
    if len(arms) != 2:
        raise GswError(
            f"With --saturation, --treatment says who was treated, but {treatment!r} has {len(arms)} values."
        )
    frame, person = placement.frame, placement.person
    if frame.rounds is not None and design.id:
        refuse_changing_arm(table, table.find_all(design.id, "--id"), person, codes)
    own = np.zeros(len(trial.plan.units), dtype=np.int8)
    own[placement.unit[placement.places]] = codes > 0
    if (frame.counts < 2).any():
        raise GswError(
            f"Only one cluster has a saturation of {percent(shares[frame.counts.argmin()])}. Give --saturation the "
            "share that each cluster was assigned, and not the share that turned out to be treated."
        )
    _check_shares(table, treatment, shares, frame.unit_arm[placement.places], codes > 0)
    settings = replace(trial.plan.settings, saturations=tuple(str(fraction(each, "")) for each in shares.tolist()))
    return replace(trial, plan=replace(trial.plan, settings=settings), treated=own)


def _check_shares(table: Table, treatment: str, shares: Floats, arm: np.ndarray, treated: Bools) -> None:
    found = np.bincount(arm, treated) / np.bincount(arm)
    for share, seen in zip(shares, found, strict=True):
        if (share in (0, 1) or seen in (0, 1)) and seen != share:
            raise GswError(
                f"At a saturation of {percent(share)}, {treatment!r} has {percent(seen)} of the rows of {table.source} "
                "treated. --treatment must be each unit's own assignment: not its cluster's, nor what it took up. "
                "Check too that --arms names the untreated first."
            )
    if far := [
        f"{percent(seen)} at {percent(share)}"
        for share, seen in zip(shares, found, strict=True)
        if abs(seen - share) > _FAR
    ]:
        finding = f"The share of the sample that is treated is {listing(far)}."
        table.note(
            f"{finding} That is fine if the survey took more of one side. Estimates weight each side by its share.",
            Caveat(finding),
        )
