"""--method shortlist: every assignment on the list is equally likely."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, UsageError
from gswcli.base.fixes import Fix, Message
from gswcli.base.values import within
from gswcli.designs.method import KnownVariance, Method, Rows, Wording
from gswcli.designs.options import SHORTLIST_ROWS, Demands, MethodOptions
from gswcli.designs.protocol import Design
from gswcli.designs.settings import Settings
from gswcli.designs.shortlist.candidates import THE_WALK
from gswcli.designs.shortlist.gaps import gap_parameters, given_limits
from gswcli.designs.shortlist.listing import make_list
from gswcli.designs.shortlist.selection import worst_case
from gswcli.designs.shortlist.slots import MOST_SLOTS, slot_count
from gswcli.walk.streams import Stream

FEWEST_ROWS = 4
_LOTTERY = Fix(method="complete", max_gap=None, max_robustness=None)


@dataclass(frozen=True, eq=False)
class ListLottery:
    assignments: Ints
    probabilities: Floats

    @property
    def cost(self) -> float:
        return 5.0 * len(self.probabilities)

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        places = stream.child("number").uniforms(first, count, 1)[:, 0] * len(self.assignments)
        return self.assignments[places.astype(np.int64)]


class Shortlist(Method):
    owns: ClassVar[dict[str, str]] = {
        "max_gap": "--max-gap is for --method shortlist, so it cannot combine with --method {method}.",
        "max_robustness": "--max-robustness cannot combine with --method {method}.",
    }
    follows_recipe = True
    makes_list = True
    most_rows = SHORTLIST_ROWS

    def parameters(self, options: MethodOptions, demands: Demands) -> dict[str, float]:
        parameters = gap_parameters(options.max_gap)
        if options.max_robustness is not None:
            parameters["max_robustness"] = within(options.max_robustness, "--max-robustness", 1, 1e6)
        return parameters

    def find_list(self, rows: Rows) -> Ints:
        slots = slot_count(rows.settings.live_arms.values())
        if rows.rows > SHORTLIST_ROWS:
            raise GswError(
                f"--method shortlist takes at most {SHORTLIST_ROWS} units or clusters, and this has {rows.rows:,}. "
                "At that size the walk balances closely: use ", THE_WALK, ".",
            )  # fmt: skip
        if slots > min(MOST_SLOTS, rows.rows) or np.ptp(rows.probabilities, axis=0).any():
            raise GswError(
                "--method shortlist needs the same chances for everyone, in a ratio of whole numbers that add up to at "
                f"most {min(MOST_SLOTS, rows.rows)}, such as 1:1 or 2:1. For others use ", THE_WALK, ".",
            )  # fmt: skip
        if rows.rows < FEWEST_ROWS:
            raise GswError(f"--method shortlist needs at least {FEWEST_ROWS} units or clusters. Use ", _LOTTERY, ".")
        if not rows.uncapped.any():
            raise GswError("--method shortlist has no covariates to balance. Name some, or use ", _LOTTERY, ".")
        return make_list(rows)

    def build(self, rows: Rows) -> Design:
        assert rows.listed is not None
        return ListLottery(rows.listed, rows.probabilities)

    def known_variance(self, rows: Rows) -> KnownVariance:
        assert rows.listed is not None
        return KnownVariance(worst=worst_case(rows.listed, rows.probabilities[0]))

    def wording(self, settings: Settings) -> Wording:
        gaps = [
            f"{most:g} in {name}" if name else f"{most:g} standard deviations in any covariate"
            for name, most in given_limits(settings.parameters).items()
        ]
        limits = f" (arms differing overall by at most {' and '.join(gaps)})" if gaps else ""
        return Wording(
            "Shortlist",
            "Shortlist",
            f"constrained randomization: a lottery among a list of well-balanced assignments{limits}",
        )

    def phi_in_waves(self, settings: Settings) -> float:
        raise UsageError("--method shortlist needs everyone at once. Use gsw assign, or enrol in waves with the walk.")

    def why_impossible(self, rows: Rows, arm: Ints) -> str | None:
        assert rows.listed is not None
        if (rows.listed == arm).all(axis=1).any():
            return None
        return Message(
            "is not on the list that gsw would have made. Check the options against those of the draw, or use ",
            _LOTTERY,
            ".",
        )


METHOD = Shortlist()
