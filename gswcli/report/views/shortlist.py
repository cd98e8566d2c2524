"""A design that is a numbered list, in sentences."""

from collections.abc import Iterator

from gswcli.base.errors import listing
from gswcli.diagnostics.performance.shortlist import ListFacts
from gswcli.diagnostics.planning.small_trials import ShortlistAdvice
from gswcli.report.document import Text, point
from gswcli.report.numbers import bound, number
from gswcli.report.views.guarantees import robustness_verdict


def guaranteed_worst_case(facts: ListFacts) -> str:
    return (
        f"{robustness_verdict(facts.worst_case)} Even if the covariates mislead, the variance of the paper's estimate "
        f"is guaranteed to be at most {bound(facts.worst_case)} times that of coin tosses."
    )


def list_points(facts: ListFacts) -> Iterator[Text]:
    least, most = facts.together
    yield point(
        f"The list has {facts.size:,} assignments, all equally likely, so p can be as low as "
        f"{number(facts.smallest_p, 2)}. Any two {facts.row_noun}s share an arm in {least:.0%} to {most:.0%} of them."
    )
    if facts.tied:
        pairs = [f"{' and '.join(pair.rows)} ({pair.together:.0%})" for pair in facts.tied]
        yield point(
            f"These nearly always share an arm, or nearly never: {listing(pairs)}. That is valid. "
            "A lower --max-robustness loosens such ties.",
            "warning",
        )


def shortlist_recommendation(advice: ShortlistAdvice) -> str:
    figures = (
        f"leaves gaps {number(100 * advice.imbalance**0.5, 2)}% as large as coin tosses would, where --phi auto "
        f"leaves {number(100 * advice.walk_imbalance**0.5, 2)}%"
    )
    if advice.as_diagnosed:
        return f"This is the recommended design. It {figures}."
    return (
        f"Recommended: --method shortlist. In so small a trial it {figures}. Its worst case, "
        f"{bound(advice.worst_case)}, is calculated exactly."
    )
