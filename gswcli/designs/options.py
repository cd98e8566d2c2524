"""The names of the design methods, and the flags that belong to one of them. Help reads this, so it is light."""

from dataclasses import dataclass

from gswcli.base.fields import flag
from gswcli.base.values import Names, Number, Weighted

DEFAULT, SHORTLIST = "gsw", "shortlist"
SHORTLIST_ROWS = 100
# Each name for --method, and the module in this package whose METHOD it is.
METHODS = {
    "gsw": "gram_schmidt",
    "bernoulli": "bernoulli",
    "complete": "complete",
    "pairs": "pairs",
    "rerandomize": "rerandomize",
    "shortlist": "shortlist.method",
}


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """None means that the flag was not given. Its method's file has the default and the checks."""

    method: str | None = flag(
        "Design",
        "NAME",
        "gsw (default): the Gram-Schmidt Walk. bernoulli: coin tosses. complete: a lottery with fixed sizes. pairs: "
        "matched pairs. rerandomize: draw until balanced. shortlist: a lottery among well-balanced assignments, for "
        f"up to {SHORTLIST_ROWS} units or clusters.",
    )
    phi: Number | None = flag(
        "Design",
        "PHI",
        "How hard to balance. auto (recommended) balances as hard as --max-robustness allows. Or a number from 0 "
        "(most balance) to 1 (coin tosses, the most robust if the covariates predict nothing). Default: 0.5.",
    )
    max_robustness: Number | None = flag(
        "Design",
        "R",
        "For --phi auto and the shortlist: how many times the variance of tossing coins to accept in the worst case. "
        "Default: 2, or 2.6 with a stratum of two.",
    )
    max_gap: Weighted | Number = flag(
        "Design",
        "[COL=]D",
        "For the shortlist: the most that two arms may differ, in standard deviations of every covariate, or in one "
        "column's own units.",
        list[str],
    )
    subgroups: Names = flag(
        "Design", "COLS", "Balance the covariates inside each level of each of these columns too.", list[str]
    )
    outcome_scale: str | None = flag(
        "Design",
        "COL",
        "A column that says how large each unit's outcome may be. The largest are assigned most robustly.",
    )
    acceptance: Number | None = flag("Design", "P", "The share of draws that rerandomization accepts. Default: 0.001.")


@dataclass(frozen=True)
class Demands:
    """What the options that all methods share ask of one."""

    arms: int
    equally_likely: bool
    fixed_sizes: bool
