"""The analysis that gsw recommends for a design, as a pre-analysis plan would promise it."""

from collections.abc import Iterator

from gswcli.diagnostics.description import Description
from gswcli.inference.results import DEFAULT_REDRAWS
from gswcli.report.style import Style


def planned_analysis(design: Description, style: Style) -> Iterator[str]:
    compared = f"the average effect of being assigned to each arm, against {style.arm(design.arms[0].arm)}"
    if design.has_two_stages:
        compared = "the direct, spillover and overall effects at each saturation"
    yield f"We will estimate {compared}, among all who were assigned."
    if design.covariates:
        yield (
            "The estimates will be adjusted for the baseline covariates by ridge regression, which uses each as far as "
            "it predicts the outcome, so that we choose no controls after seeing the results."
        )
    clustered = f"be clustered by {style.column(design.cluster.column)}, and " if design.cluster else ""
    others = f"up to {DEFAULT_REDRAWS:,} other assignments that it could have drawn"
    if design.traits.list_size:
        others = "every assignment on its list"
    yield f"Standard errors and 95% confidence intervals will {clustered}allow for the design, using {others}."
    yield "With several outcomes or arms, we will also give p-values adjusted for the number of tests."
    yield (
        "Units that lack an outcome will be left out of its estimate. We will report their numbers in each arm, with "
        "Lee bounds on the effect."
    )
