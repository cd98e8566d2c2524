"""--contrast, read against a trial's arms."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from gswcli.base.errors import UsageError, listing, quoted
from gswcli.base.values import Contrasts, Number, fraction, names
from gswcli.inference.contrasts import Contrast
from gswcli.tables.values.categories import category_key


def read_contrasts(given: Contrasts, arms: Sequence[str], shares: Sequence[float]) -> tuple[Contrast, ...]:
    """By default, each arm against the first. Pooled arms count by their `shares` in the design."""
    contrasts = []
    for item in ["each"] if not given else [given] if isinstance(given, str | Mapping) else given:
        if isinstance(item, str) and names(item) and set(names(item)) <= {"each", "pairwise", "pooled"}:
            contrasts += [contrast for word in names(item) for contrast in _named(word, shares)]
        else:
            contrasts.append(_weighted(item, arms))
    return tuple(dict.fromkeys(contrasts))


def _named(word: str, shares: Sequence[float]) -> list[Contrast]:
    arms = len(shares)
    if word == "pooled" and arms > 2:
        return [Contrast((-1.0, *(share / sum(shares[1:]) for share in shares[1:])), is_pooled=True)]
    pairs = combinations(range(arms), 2)
    return [Contrast.between(arm, base, arms) for base, arm in pairs if word == "pairwise" or base == 0]


def _weighted(item: str | Mapping[str, Number], arms: Sequence[str]) -> Contrast:
    example = f"--contrast {arms[-1]}=1,{arms[0]}=-1"
    keys, weights = [category_key(arm) for arm in arms], {}
    terms = [term.rpartition("=")[::2] for term in names(item)] if isinstance(item, str) else item.items()
    for name, weight in terms:
        if name == "":
            raise UsageError(f"--contrast takes each, pairwise or pooled, or a weight for each arm, as in {example}.")
        key = category_key(str(name))
        if key not in keys:
            raise UsageError(
                f"--contrast names {quoted(name)}, which is no arm. The arms are {listing(map(quoted, arms), most=12)}."
            )
        if key in weights:
            raise UsageError(f"--contrast names {quoted(name)} twice. Repeat the flag for a second contrast.")
        weights[key] = fraction(weight, "--contrast")
    total, size = float(sum(weights.values())), sum(abs(float(weight)) for weight in weights.values())
    if not 1e-9 < size < 1e9:
        raise UsageError(f"--contrast needs weights of an ordinary size, not all zero, as in {example}.")
    if abs(total) > 1e-12 * size:
        raise UsageError(
            f"The weights of a --contrast must add to 0, and those of {quoted(item)} add to {total:g}. "
            f"Fractions such as 1/3 are allowed. For example: {example}."
        )
    return Contrast(tuple(float(weights.get(key, 0)) for key in keys))
