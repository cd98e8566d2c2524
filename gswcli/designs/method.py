"""What a design method says of itself. Its rows are whatever is randomized: units, or clusters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import Column
from gswcli.covariates.matrix import Matrix
from gswcli.designs.options import Demands, MethodOptions
from gswcli.designs.protocol import Design
from gswcli.designs.settings import PhiAuto, Settings
from gswcli.walk.streams import Stream


class Rows(Protocol):
    """What a method may read of a plan. `trial/plan.py` says what each is."""

    @property
    def settings(self) -> Settings: ...
    @property
    def rows(self) -> int: ...
    @property
    def probabilities(self) -> Floats: ...
    @property
    def stratum_shares(self) -> Floats | None: ...
    @property
    def strata(self) -> Ints | None: ...
    @property
    def scale(self) -> Floats | None: ...
    @property
    def matrix(self) -> Matrix: ...
    @property
    def standardized(self) -> Floats: ...
    @property
    def recorded_groups(self) -> Ints | None: ...
    @property
    def uncapped(self) -> Floats: ...
    @property
    def covariates(self) -> tuple[Column, ...]: ...
    @property
    def clusters(self) -> Clusters: ...
    @property
    def listed(self) -> Ints | None: ...
    @property
    def groups(self) -> Ints | None: ...
    @property
    def blocks(self) -> Ints | None: ...
    @property
    def design(self) -> Design: ...
    def at_random(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Wording:
    """A design in words: for a heading, as a row among its rivals, and after "assigned by" in a paper."""

    title: str
    short: str
    prose: str


@dataclass(frozen=True)
class KnownVariance:
    """Variances against coin tosses that need no measuring: the worst outcome's, and every centred outcome's."""

    worst: float | None = None
    every: float | None = None


class Method(ABC):
    """Only `wording` and `build` must be written. The rest suits a method that fixes sizes and balances covariates."""

    # Its fields of MethodOptions, each with the reason why another `{method}` refuses that flag.
    owns: ClassVar[dict[str, str]] = {}
    # True if it always fixes the arms' sizes, False if it never can, None if --exact decides.
    fixes_sizes: ClassVar[bool | None] = True
    balances: ClassVar[bool] = True
    # Whether it balances X as the recipe and the subgroups build it, and not the plainly standardized covariates.
    follows_recipe: ClassVar[bool] = False
    # Whether, when declared, it takes the arms' sizes in each stratum from the data.
    takes_observed_sizes: ClassVar[bool] = False
    # Whether it has `find_groups`.
    makes_groups: ClassVar[bool] = False
    # Whether it has `find_list`.
    makes_list: ClassVar[bool] = False
    # Past this many rows it is not shown among the rivals.
    most_rows: ClassVar[float] = math.inf

    @abstractmethod
    def wording(self, settings: Settings) -> Wording: ...

    @abstractmethod
    def build(self, rows: Rows) -> Design: ...

    def parameters(self, options: MethodOptions, demands: Demands) -> dict[str, float]:
        """Its own numbers, with their defaults. Raises UsageError for options that it cannot honour."""
        return {}

    def search(self, options: MethodOptions) -> PhiAuto | None:
        """What the options leave for `tune` to choose, if anything."""
        return None

    def tune(self, rows: Rows) -> Settings:
        """The settings with that choice made, from the rows and the options alone."""
        return rows.settings

    def known_variance(self, rows: Rows) -> KnownVariance:
        return KnownVariance()

    def find_groups(self, rows: Rows) -> Ints:
        """Groups that it makes and randomizes within. They are recorded, so that a replay need not find them again."""
        raise NotImplementedError

    def find_list(self, rows: Rows) -> Ints:
        """(assignments, rows): all that it can draw, each as likely as the rest. The list is recorded."""
        raise NotImplementedError

    def first_draw(self, design: Design, stream: Stream) -> Ints:
        return design.draw(stream, 0, 1)[0]

    def phi_in_waves(self, settings: Settings) -> float:
        """The φ of the walk that does this method's job wave by wave. Raises UsageError if none does."""
        raise UsageError(
            f"--method {settings.method} needs everyone at once, so it cannot enrol in waves. Start a record with the "
            "walk, which is the default, or give each cohort a record of its own with gsw assign."
        )

    def outside_theory(self, settings: Settings) -> str | None:
        """Why the paper's theorems do not cover this design, if they do not."""
        return f"the paper's theorems are about the walk, not --method {settings.method}"

    def cautions(self, settings: Settings) -> Iterator[str]:
        yield from ()

    def why_impossible(self, rows: Rows, arm: Ints) -> str | None:
        """Why it could not have drawn this, apart from the arms' sizes: the rest of a sentence, and the fix."""
        return None

    def as_rival(self, name: str, settings: Settings, stratified: bool) -> Iterator[Settings]:
        """The settings under which `diagnose --compare` sets it beside the design that has `settings`."""
        parameters = settings.parameters
        if settings.method != name:
            parameters = self.parameters(MethodOptions(), Demands(arms=2, equally_likely=True, fixed_sizes=False))
        yield replace(settings, method=name, parameters=parameters, exact=bool(self.fixes_sizes), phi_auto=None)

    def why_not_rival(self, rows: Rows) -> str | None:
        return None


def require_equally_likely(name: str, demands: Demands, *own_flags: str) -> None:
    if not demands.equally_likely:
        raise UsageError(
            f"--method {name} keeps each unit's probability exact only when the arms are equally likely. "
            "For unequal probabilities use the walk: ",
            Fix(method="gsw", exact=True, **dict.fromkeys(own_flags)),
            ".",
        )


def equally_likely(rows: Rows) -> bool:
    return not np.ptp(rows.probabilities)
