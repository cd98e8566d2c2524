"""The smallest arms at which the default interval's coverage is measured to hold."""

from collections.abc import Sequence

from gswcli.base.arrays import Floats

# In units, or clusters.
VALIDATED_ARM_SIZE, VALIDATED_EQUAL_ARM_SIZE = 15, 6
# Arms count as equal if the smallest has this share of the largest.
_ABOUT_EQUAL = 0.75


def least_arm_size(sizes: Floats | Sequence[float]) -> int:
    """For arms in these proportions."""
    return VALIDATED_EQUAL_ARM_SIZE if min(sizes) >= _ABOUT_EQUAL * max(sizes) else VALIDATED_ARM_SIZE


def are_too_few(sizes: Floats | Sequence[float]) -> bool:
    return bool(min(sizes) < least_arm_size(sizes))
