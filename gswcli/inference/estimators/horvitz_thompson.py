"""The paper's estimator: each arm's probability-weighted total, over the number of respondents in all arms."""

from gswcli.base.arrays import Floats
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.comparison import Comparison
from gswcli.inference.estimators.estimator import Estimator, Phrases, Replication
from gswcli.inference.fits.weighted_means import horvitz_thompson
from gswcli.inference.means import Means
from gswcli.inference.sample import Sample


class HorvitzThompson(Estimator):
    name = "ht"
    description = Phrases("the Horvitz-Thompson estimator", "by the Horvitz-Thompson estimator")
    export = Replication(
        is_signed=True,
        note="A Horvitz-Thompson estimate is the mean of the outcome, signed by arm and divided by its probability. "
        "Its error here is that of a mean, as if arms were assigned by coin tosses, and can far exceed gsw's.",
    )
    adjusts = False
    is_centred = False
    has_sandwich = False
    if_missing = "Horvitz-Thompson assumes that the arms respond alike, so any gap in response passes for an effect."

    def refuse_regression(self, flag: str) -> None:
        problem = f"{flag} needs a regression, so it cannot combine with the Horvitz-Thompson estimator."
        raise UsageError(f"{problem} Leave out ", Fix(estimator=None), ".")

    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        return horvitz_thompson(sample.frame, sample.values)

    def without_arms(self, comparison: Comparison, sample: Sample, columns: Floats) -> Floats:
        return columns


ESTIMATOR = HorvitzThompson()
