"""The default variance against its dense reference. Each case is one in which the correction that it names bites."""

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.inference.frame import Frame
from gswcli.inference.variance.reference import KnownDesign, OwnVariance, default_variance, mean_influence

REDRAWS = 200


class Case:
    def __init__(self, rows=40, sizes=None, columns=3, stratum_size=None, far_row=False, seed=0, **design):
        self.rng = rng = np.random.default_rng(seed)
        row = np.arange(rows) if sizes is None else np.repeat(np.arange(rows), sizes(rng, rows))
        self.x = rng.normal(size=(len(row), columns)) + rng.normal(size=(rows, columns))[row]
        self.x[0, 0] += 30 * far_row
        names = [f"x{k}" for k in range(columns)]
        self.data = pd.DataFrame(self.x, columns=names).assign(id=np.arange(len(row)), row=row)
        self.data = self.data.assign(stratum=row // (stratum_size or rows), p=rng.uniform(0.2, 0.8, rows)[row])
        design |= {"cluster": sizes and "row", "strata": stratum_size and "stratum"}
        self.trial = gswcli.assign(self.data, id="id", covariates=names, seed=seed, **design)
        self.frame = Frame.of_units(self.trial.plan, self.trial.arm)
        plan = self.trial.plan
        block = np.zeros(rows, dtype=int) if plan.blocks is None else plan.blocks
        self.design = KnownDesign(plan.redraws(seed, REDRAWS), plan.standardized, block)
        self.noise, self.treated = rng.normal(size=len(row)), self.frame.unit_arm > 0

    def analyzed(self, y, **options):
        found = gswcli.analyze(self.trial, self.data[["id"]].assign(y=y), redraws=REDRAWS, **options).to_dict()
        return [(row["std_error"] ** 2, row["df"]) for row in found["results"]]


def uneven(rng, rows):
    return np.ceil(rng.lognormal(1, 0.8, rows)).astype(int)


DESIGNS = {
    "equal arms": {"exact": True, "phi": 0.1},
    "a small arm": {"rows": 80, "prob": 0.25},
    "slopes for each arm": {"rows": 90, "exact": True},
    "varying chances": {"prob_column": "p"},
    "a row that sets a slope": {"far_row": True},
    "pairs": {"method": "pairs"},
    "strata of five": {"stratum_size": 5, "rows": 41},
    "uneven clusters": {"sizes": uneven},
    "few uneven clusters": {"sizes": uneven, "rows": 14, "exact": True, "phi": 0.1},
    "nearly enough rows": {"rows": 25, "prob": 0.45},
    "three arms of clusters": {"sizes": uneven, "rows": 60, "arms": "a=2,b=1,c=1", "stratum_size": 20},
}
OUTCOMES = {
    "normal": lambda case: case.x[:, 1] + case.noise,
    "unrelated": lambda case: case.noise,
    "skewed": lambda case: np.exp(1.5 * case.noise),
    "multiplied": lambda case: np.exp(1.5 * case.noise) * (1 + case.treated),
    "multiplied, and largest in control": lambda case: case.noise * (1 + case.treated) + 15 * first_control(case),
    "wider if treated": lambda case: case.noise * (1 + 3 * case.treated),
    "rare": lambda case: 1.0 * (case.noise > 0.7),
    "partly missing": lambda case: np.where(case.rng.random(len(case.noise)) < 0.2, np.nan, np.exp(case.noise)),
    "where the design is weakest": lambda case: case.frame.clusters.spread(weakest_direction(case)),
}


def first_control(case):
    return np.arange(len(case.treated)) == case.treated.argmin()


def weakest_direction(case):
    treated = (case.design.draws == 1) - case.frame.probabilities[:, 1]
    return np.linalg.eigh(treated.T @ treated)[1][:, -1]


@pytest.mark.parametrize("design", DESIGNS)
def test_a_difference_in_means(design):
    case = Case(**DESIGNS[design])
    for name, outcome in OUTCOMES.items():
        y = outcome(case)
        for arm, found in enumerate(case.analyzed(y), start=1):
            contrast = np.eye(case.frame.arms)[arm] - np.eye(case.frame.arms)[0]
            expected = default_variance(case.frame, case.design, contrast, y, mean_influence(case.frame, y))
            assert found == pytest.approx(expected, rel=1e-7), name


@pytest.mark.parametrize("design", ["slopes for each arm", "strata of five", "three arms of clusters"])
def test_for_a_population(design):
    case = Case(**DESIGNS[design])
    y = case.noise + case.treated * (case.x[:, 0] + case.data.stratum.to_numpy() % 2 * 4)
    contrast = np.eye(case.frame.arms)[1] - np.eye(case.frame.arms)[0]
    influence = mean_influence(case.frame, y)
    expected = default_variance(case.frame, case.design, contrast, y, influence, is_population=True)
    assert case.analyzed(y, target="population")[0] == pytest.approx(expected, rel=1e-7)
    assert expected[0] > case.analyzed(y)[0][0]


def satterthwaite(loadings, residual_maker):
    covariance = loadings[:, None] * residual_maker * loadings
    return np.trace(covariance) ** 2 / (covariance**2).sum()


@pytest.mark.parametrize("lone", [False, True])
@pytest.mark.parametrize("arms", ["a,b", "a,b,c"])
def test_one_regression(arms, lone):
    """With a `lone` value, one row sets a slope."""
    case = Case(rows=45, columns=4, arms=arms, phi=0.1, far_row=lone)
    arm, contrast = case.frame.arm, np.array([-1.0, 1.0, 0.0])[: case.frame.arms]
    columns = np.column_stack([arm[:, None] == np.arange(case.frame.arms), case.x])
    inverse = np.linalg.pinv(columns)
    maker = np.eye(45) - columns @ inverse
    loadings = contrast @ inverse[: len(contrast)] / np.sqrt(np.diag(maker))
    for name in ("normal", "skewed", "wider if treated", "where the design is weakest"):
        y = OUTCOMES[name](case)
        on_contrast, compared = loadings * (maker @ y), contrast[arm] != 0
        at_mean = np.column_stack([np.eye(len(contrast)), np.tile(case.x.mean(axis=0), (len(contrast), 1))]) @ inverse
        on_own_arm = at_mean[arm, np.arange(45)] * (maker @ y) / np.sqrt(np.diag(maker))
        on_own_arm[compared] = on_contrast[compared] / contrast[arm][compared]
        own = OwnVariance(
            on_contrast @ on_contrast, satterthwaite(loadings, maker), others=(on_contrast[~compared] ** 2).sum()
        )
        expected = default_variance(case.frame, case.design, contrast, y, on_own_arm, own)
        assert case.analyzed(y, estimator="ols", adjust="x0,x1,x2,x3")[0] == pytest.approx(expected, rel=1e-7), name


def test_arms_that_are_compared_through_others_take_their_error_too():
    """In a lottery there is no balance to take credit for, so the variance is about the regression's own."""
    case = Case(rows=200, arms="a,b,c,d", method="complete", stratum_size=2)
    (default, _), (own, _) = (
        case.analyzed(case.noise, estimator="ols", interval=name)[0] for name in ("redraw", "neyman")
    )
    assert default == pytest.approx(own, rel=0.15)


class DenseRidge:
    """--adjust auto on units, as a function of the outcome once the two strengths and the focus are set."""

    def __init__(self, fixed, x, y, weights):
        root = np.sqrt(weights / weights.mean())
        self.root, self.fixed, self.x = root, root[:, None] * fixed, root[:, None] * x
        self.free = np.linalg.svd(self.fixed)[0][:, fixed.shape[1] :].T
        self.even = np.full(x.shape[1], 1 / x.shape[1])
        self.first, best = self.likeliest(self.even, root * y)
        self.focus = 0.9 * (1 - np.exp((self.likelihood(0 * self.even, root * y) - best) / 6))
        self.second = self.likeliest(self.prior(y), root * y)[0]

    def likelihood(self, variances, y):
        covariance = self.free @ (np.eye(len(y)) + self.x * variances @ self.x.T) @ self.free.T
        squares = self.free @ y @ np.linalg.solve(covariance, self.free @ y)
        return -(np.linalg.slogdet(covariance)[1] + len(self.free) * np.log(squares)) / 2

    def likeliest(self, prior, y):
        best = max([1e-15, *np.geomspace(0.001, 30, 19)], key=lambda each: self.likelihood(each * prior, y))
        return best, self.likelihood(best * prior, y)

    def coefficients(self, variances, y):
        both, penalty = np.hstack([self.fixed, self.x]), np.diag([*np.zeros(self.fixed.shape[1]), *(1 / variances)])
        return np.linalg.solve(both.T @ both + penalty, both.T @ (self.root * y))

    def prior(self, y):
        slopes = self.coefficients(self.first * self.even, y)[-len(self.even) :]
        return self.focus * slopes**2 / (slopes @ slopes) + (1 - self.focus) * self.even

    def __call__(self, y):
        """The effect, and then each row's fitted value."""
        found = self.coefficients(self.second * self.prior(y), y)
        return np.append(found[1], np.hstack([self.fixed, self.x]) @ found / self.root)


@pytest.mark.parametrize(
    "design",
    [{"exact": True, "phi": 0.1}, {"prob": 0.25, "rows": 60}, {"method": "complete"}, {"exact": True, "rows": 26}],
)
def test_the_automatic_adjustment(design):
    case = Case(columns=8, **design)
    frame, rows, contrast = case.frame, len(case.frame), np.array([-1.0, 1.0])
    fixed, x = np.column_stack([np.ones(rows), frame.arm]), (case.x - case.x.mean(axis=0)) / case.x.std(axis=0)
    for name in ("normal", "skewed", "where the design is weakest"):
        y = OUTCOMES[name](case) + 0.3 * case.x[:, 0] * OUTCOMES[name](case).std()
        ridge = DenseRidge(fixed, x, y, 1 / frame.received)
        slopes = np.array([(ridge(y + step) - ridge(y - step)) / 2e-6 for step in 1e-6 * np.eye(rows)])
        loadings, leverage = slopes[:, 0], np.diag(slopes[:, 1:])
        fixed_room = 1 - 1 / frame.counts[frame.arm]
        room = np.maximum(1 - leverage, 0.02 * fixed_room)
        power = np.clip(0.75 / (2 * frame.received), 0.75, 1)
        plain = loadings * (y - ridge(y)[1:])
        corrected = plain / np.sqrt(fixed_room) / (room / fixed_room) ** power
        # The redraws allow for the overall mean themselves.
        unblocked = corrected * np.sqrt(1 - 1 / frame.received / (1 / frame.received).sum())
        inflates = np.linalg.norm(unblocked) / np.linalg.norm(plain)
        own = OwnVariance(corrected @ corrected, room.sum(), room=room.mean(), inflates=inflates)
        expected = default_variance(frame, case.design, contrast, y, unblocked / contrast[frame.arm], own)
        assert case.analyzed(y, adjust="auto")[0] == pytest.approx(expected, rel=1e-5), name
