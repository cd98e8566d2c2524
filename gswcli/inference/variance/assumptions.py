"""What each interval assumes."""

PAPER_INTERVALS = ("asymptotic", "phi", "ridge", "tail")
ASSUMES = {
    "redraw": "the error is about normal, with the spread seen in redraws of this design; coverage is measured",
    "asymptotic": "the covariates are perfectly balanced, which needs a large sample; can be far too narrow",
    "phi": "the same as asymptotic, with the variance divided by phi to allow for a less robust design",
    "ridge": "the error is about normal, and the estimated ridge loss bounds its variance",
    "tail": "only that the estimated ridge loss is accurate, through the subgaussian tail bound",
    "fisher": "the effect is the same for every unit; the test is then exact",
    "neyman": "complete randomization, inside any strata; it takes no credit for balance",
    "stata": "a large sample, as Stata's robust and clustered errors do; it takes no credit for balance",
}
LIN_BY_NEYMAN = "complete randomization, so it takes no credit for balance, nor for strata that are not adjusted for"
APPROXIMATE_FISHER = "the effect is the same for every unit; the test is approximate, as 3 or more arms were balanced"
