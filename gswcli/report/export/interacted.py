"""--common-slopes: the regression in which the arms are interacted with a subgroup, and the controls are not."""

from collections.abc import Sequence
from functools import cached_property

from gswcli.inference.comparison import Fitted
from gswcli.inference.questions import Subgroup
from gswcli.report.export.dataset import Dataset
from gswcli.report.export.model import Coefficient, Combination, Load, Term
from gswcli.report.export.regression import SideBySide
from gswcli.report.export.samples import Block


class Interacted(SideBySide):
    """Every subgroup's block is the whole regression. It gives differences between arms, but not their own figures."""

    def __init__(self, data: Dataset, fitted: Fitted, outcome: str, blocks: Sequence[Block]):
        super().__init__(data, fitted, outcome, blocks[:1], needs_means=False)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        assert self._group is not None
        numbers, factors = (Term((), name) for name in self._numbers), (Term((name,)) for name in self._factors)
        return Term((self._group, "arm")), *numbers, *factors

    @cached_property
    def _collapses(self) -> bool:
        return False

    def load(self, present: Sequence[str]) -> Load:
        assert self._group is not None
        own_level = self.within(self.subgroups[0])
        conditions = tuple(each for each in super().load(present).conditions if each != own_level)
        return Load((*present, self._group), conditions)

    def figure(self, subgroup: Subgroup | None, arm: int) -> Combination:
        return ((1.0, Coefficient(self.terms[0], (self.code(subgroup), arm))),)
