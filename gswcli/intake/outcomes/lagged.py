"""--lagged: which column holds each outcome's own baseline value."""

from collections.abc import Callable, Mapping, Sequence

from gswcli.base.errors import UsageError, listing, quoted
from gswcli.base.text import loose
from gswcli.base.values import Lagged
from gswcli.intake.outcomes.covariates import listed
from gswcli.tables.table import Table


def _items(table: Table, given: Lagged) -> list[tuple[str, str]]:
    """Each outcome, or * for all, and its column. An outcome's name may itself hold an equals sign."""
    if isinstance(given, Mapping):
        return list(given.items())
    items = [
        (outcome.strip() or "*", name.strip()) for outcome, _, name in (e.rpartition("=") for e in listed(table, given))
    ]
    for outcome, name in items:
        if outcome == "*" and "*" not in name:
            raise UsageError(
                f"--lagged takes OUTCOME=COLUMN, or a pattern in which * is the outcome's name, and {quoted(name)} is "
                "neither. To adjust every outcome for one column, name it with --adjust."
            )
    return items  # fmt: skip


def lagged_in_file(table: Table, given: Lagged) -> list[str]:
    """The file's columns that could be meant, which so are no outcomes unless they are named."""
    found = []
    for outcome, pattern in _items(table, given):
        for name in table.arrays if outcome == "*" else [outcome]:
            column = table.lookup(pattern.replace("*", name))
            if column and column != table.lookup(name):
                found.append(column)
    return found


def lagged_names(
    table: Table, is_known: Callable[[str], bool], given: Lagged, outcomes: Sequence[str]
) -> dict[str, str]:
    """By outcome. One that is named wins over a pattern, and an earlier pattern over a later."""
    items, found = _items(table, given), {}
    for outcome, name in items:
        if outcome == "*":
            continue
        meant = [outcome] if outcome in outcomes else [each for each in outcomes if loose(each) == loose(outcome)]
        if not meant:
            analyzed = listing(map(quoted, outcomes))
            raise UsageError(f"--lagged names the outcome {quoted(outcome)}, but those analyzed are {analyzed}.")
        if meant[0] in found:
            raise UsageError(f"--lagged names {quoted(outcome)} twice. Give it one column, and --adjust any others.")
        found[meant[0]] = name.replace("*", meant[0])
    patterns = [name for outcome, name in items if outcome == "*"]
    for pattern in patterns:
        wanted = {outcome: pattern.replace("*", outcome) for outcome in outcomes}
        matched = {
            outcome: name
            for outcome, name in wanted.items()
            if is_known(name) or (name != outcome and table.lookup(name))
        }
        if not matched:
            where = "The record has" if pattern == "*" else f"Neither the record nor {table.source} has"
            raise UsageError(
                f"--lagged {quoted(pattern)} matches no outcome. {where} {'no' if pattern == '*' else 'a'} column such "
                f"as {quoted(next(iter(wanted.values()), pattern))}. Name the columns as OUTCOME=COLUMN."
            )
        found = matched | found
    if patterns and (rest := [quoted(outcome) for outcome in outcomes if outcome not in found]):
        table.note(f"--lagged finds no baseline value of {listing(rest, most=8)}, which go without one.")
    return found
