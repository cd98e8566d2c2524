"""The two assignments of a trial of saturations."""

from dataclasses import dataclass

from gswcli.base.arrays import Bools

DIRECT, SPILLOVER, OVERALL = "direct", "spillover", "overall"


@dataclass(frozen=True, eq=False)
class Stages:
    """`saturations` has each arm's share treated, from the lowest up. `treated` is for each observation."""

    saturations: tuple[float, ...]
    treated: Bools
