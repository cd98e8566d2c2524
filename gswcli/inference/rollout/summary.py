"""What a rollout's analysis gives besides its effects."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lead:
    """The estimate for a round before the start, where the truth is 0. Its `exposure` is negative."""

    exposure: int
    estimate: float
    ci: tuple[float, float] | None


@dataclass(frozen=True)
class Placebo:
    """`p_value` is of the largest of the `leads` against its error. `slope` is that on the earlier gaps."""

    outcome: str
    p_value: float | None
    leads: list[Lead]
    slope: float


@dataclass(frozen=True)
class Rollout:
    """`starts` has each arm's first treated round, or None. Nobody is still waiting in the rounds `left_out`."""

    starts: dict[str, str | None]
    left_out: list[str]
    placebos: list[Placebo]
