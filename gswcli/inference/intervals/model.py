"""A mixed model's own interval, with Satterthwaite's degrees of freedom, as in R's lmerTest."""

from collections.abc import Iterator

import numpy as np

from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.data import Interval, t_interval
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.estimators.mixed import ESTIMATOR as MIXED
from gswcli.inference.intervals.method import Answer, Case, Circumstances, IntervalMethod
from gswcli.inference.questions import COMPLIERS
from gswcli.inference.reasons import Reason


class Model(IntervalMethod):
    name = "model"
    assumes = "the model is right: normal intercepts and errors, with one variance of each in all arms"
    in_export = "is that of a mixed model"
    in_all = False

    def check(self, estimator: Estimator) -> None:
        if estimator is not MIXED:
            raise UsageError(
                "That interval is a mixed model's own. Name any controls with --adjust, and give ",
                *(Fix(estimator=MIXED.name), "."),
            )

    def answer(self, case: Case) -> Answer:
        target, default = case.target, case.default
        if not default.is_defined:
            return Answer(default.interval, self.assumes)
        if target.estimand == COMPLIERS:
            return Answer(Interval(default.interval.estimate, note=Reason("not defined for compliers")), self.assumes)
        sample, arms = case.sample(case.comparison), target.contrast.arms
        model = MIXED.model(case.comparison, sample)
        slopes = target.scale.link(model.fit.predict(model.points[arms]), sample.rounding)[1]
        variance, df = model.fit.error(np.array(target.contrast.vector[arms] * slopes) @ model.points[arms])
        found = t_interval(default.linear, variance, df, case.comparison.asked.level)
        return Answer(target.scale.shown_interval(found), self.assumes)

    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        yield f"{circumstances.subject} are the model's own, with Satterthwaite's degrees of freedom."


INTERVAL = Model()
