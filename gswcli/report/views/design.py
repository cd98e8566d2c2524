"""The design, its arms and its columns, as every command shows them."""

import re
from collections.abc import Iterator
from fractions import Fraction

from gswcli.base.errors import counted, listing
from gswcli.designs.settings import MEASURED, ROOM_OVER_FIXED_SIZES, PhiAuto
from gswcli.diagnostics.description import Description
from gswcli.report.document import Text, point
from gswcli.report.numbers import percent, with_error
from gswcli.report.table import Kind, ShownTable, TableColumn

_MOST_NAMES = 40
_SHOWN_DIGITS = 32


def design_line(design: Description) -> str:
    units = counted(design.n, "unit")
    if design.cluster:
        units += f" in {counted(design.cluster.count, 'cluster')}"
    parts = [design.traits.wording.title, units]
    if design.strata:
        parts.append(counted(design.strata.count, "stratum", "strata"))
    if design.has_two_stages:
        parts.append("in two stages")
    if design.declared:
        return "Declared, not recorded: " + ", ".join(parts)
    if design.seed is None:
        return ", ".join(parts) + ". Not yet assigned."
    if design.waves or design.blind:
        # Whoever has the seed can foresee the next wave, or find the true arms.
        return ", ".join(parts)
    if design.pick is not None:
        return ", ".join([*parts, f"number {design.pick} picked from the list"])
    return ", ".join([*parts, f"seed {design.seed}"])


def titled(title: str, design: Description) -> str:
    return f"BLIND, with false arms: {title}" if design.blind else title


def fingerprint_line(design: Description) -> Iterator[Text]:
    """Its first half, which is enough. The JSON has all of it."""
    if design.fingerprint:
        yield Text(f"Fingerprint of the data and options: {design.fingerprint[:_SHOWN_DIGITS]}", flush=True)


def phi_choice(design: Description) -> Iterator[Text]:
    """How --phi auto chose, if it did."""
    auto = design.phi_auto
    if auto is None:
        return
    chose, budget = f"--phi auto chose {design.parameters['phi']:g}", f"{auto.max_robustness:g}"
    if auto.robustness is None:
        text = f"{chose} by rule, as 1/{budget} ({auto.how})."
    elif auto.how == MEASURED:
        text = f"{chose} for a budget of {budget} times the worst-case variance of coin tosses."
    else:
        text = (
            f"{chose}, the most robust that it tries, as none was clearly within {budget} times the worst-case "
            "variance of coin tosses."
        )
    if auto.robustness_se:
        text += f" The search measured {with_error(auto.robustness, auto.robustness_se)}, which may be too low."
    if auto.follows_fixed_sizes:
        text += f" {raised_budget(auto)}"
    yield Text(text)


def design_point(design: Description) -> Text:
    """The design, and what its phi means."""
    text, auto = f"Design: {design_line(design).removesuffix('.')}.", design.phi_auto
    if design.parameters.get("phi") is not None:
        chosen = "For phi,"
        if auto is not None:
            chosen = "gsw chose phi by rule:" if auto.robustness is None else "gsw chose phi:"
        text += f" {chosen} 0 is the most balance, and 1 is as random as coin tosses."
    if auto and auto.follows_fixed_sizes:
        text += f" {raised_budget(auto)}"
    return point(text)


def chances(design: Description) -> str:
    """What makes the trial a valid experiment, whatever the balance."""
    every = f"Every {'cluster' if design.cluster else 'unit'} {'has' if design.seed is None else 'had'} exactly"
    shares = {arm.probability for arm in design.arms}
    if design.has_two_stages and len(shares) == 1:
        return f"{every} the same chance of each saturation."
    if design.varying_probability:
        return f"{every} the chance of each arm that was set for it."
    if len(design.arms) == 2:
        return f"{every} {_chance(design.arms[1].probability)} of {design.arms[1].arm}."
    if len(shares) == 1:
        return f"{every} the same chance of each arm."
    return f"{every} these chances: {', '.join(f'{arm.arm} {_fraction(arm.probability)}' for arm in design.arms)}."


def _fraction(share: float) -> str:
    """A third is not exactly 33.33%."""
    simple = Fraction(share).limit_denominator(10**7)
    return percent(share) if (1000 * simple).denominator == 1 else str(simple)


def _chance(share: float) -> str:
    shown = _fraction(share)
    return f"{'an' if re.match(r'8|1[18](?![0-9])', shown) else 'a'} {shown} chance"


def column_points(design: Description) -> Iterator[Text]:
    """How each column was read and used, since those are guesses that the user should check."""
    kinds: dict[str, list[str]] = {}
    reasons: dict[str, list[str]] = {}
    roles: dict[str, list[str]] = {}
    for column in design.columns:
        if column.role == "covariate":
            kinds.setdefault(str(column.kind), []).append(column.column)
        elif column.role == "left out":
            reasons.setdefault(str(column.reason), []).append(column.column)
        else:
            roles.setdefault("ID" if column.role == "id" else column.role.capitalize(), []).append(column.column)
    for name, why in design.matrix.dropped.items():
        reasons.setdefault(why, []).append(name)
    if kinds:
        yield point(f"{'Balanced on' if design.traits.balances else 'Recorded, but not balanced'}: {_groups(kinds)}.")
    others = [f"{role}: {listing(names, most=_MOST_NAMES)}." for role, names in roles.items()]
    if reasons:
        others.append(f"Left out: {_groups(reasons)}.")
    if others:
        yield point(" ".join(others))


def _groups(groups: dict[str, list[str]]) -> str:
    return "; ".join(f"{listing(names, most=_MOST_NAMES)} ({label})" for label, names in groups.items())


def raised_budget(auto: PhiAuto) -> str:
    return (
        f"The budget of {auto.max_robustness:g} is {ROOM_OVER_FIXED_SIZES:g} times the {auto.fixed_sizes_cost:.3g} "
        "that the fixed sizes alone cost."
    )


def arms_table(design: Description) -> ShownTable:
    columns = [
        TableColumn("saturation" if design.has_two_stages else "arm", Kind.TEXT),
        TableColumn("probability", Kind.DECIMAL),
        TableColumn("units", Kind.COUNT),
        TableColumn("clusters", Kind.COUNT),
        TableColumn("treated", Kind.COUNT),
    ]
    rows = [(arm.arm, arm.probability, arm.n, arm.clusters, arm.treated) for arm in design.arms]
    return ShownTable(columns, rows).keeping([True, True, True, design.cluster is not None, design.has_two_stages])
