"""A column read as an outcome: numbers, durations, yes/no, the codes behind labels, or the share with one answer."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Bools, Floats
from gswcli.base.errors import GswError, listing, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.base.values import names
from gswcli.covariates.column import CATEGORY, DATE, NUMBER, YES_NO, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.intake import where
from gswcli.intake.answers.asked import ANY, Asked
from gswcli.intake.answers.nonresponse import DoubtfulAnswer, is_nonresponse, without_nonresponse
from gswcli.intake.answers.scales import is_scale, outsider, stray_codes, yes_or_no
from gswcli.intake.source import forget_label_doubt, numeric_columns
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key
from gswcli.tables.values.cells import UnusableColumn, as_text
from gswcli.tables.values.columns import read_column, refuse_stray_answers, to_floats
from gswcli.tables.values.number_labels import with_label_numbers
from gswcli.tables.values.times import holds_times


@dataclass(frozen=True, eq=False)
class Measure:
    """`values` has an entry for each row of the file. `coding` says how they were made from `column`, if they were."""

    name: str
    column: str
    values: Floats
    coding: str | None = None


def read_measure(table: Table, asked: Asked, is_categorical: bool = False) -> Measure:
    table.settle_format(asked.column)
    if asked.answer == ANY:
        table.check_single(asked.column)
        return Measure(asked.name, asked.column, 1.0 * ~unanswered(table, asked.column), "any answer = 1, blank = 0")
    if asked.answer is not None:
        return _share(table, asked, asked.answer)
    table, column = _read(table, asked)
    if numbered := with_label_numbers(table, asked.column):
        return _checked(numbered, asked, read_column(numbered, asked.column), None)
    name, labels, coding = asked.column, _labels(table, asked.column), None
    if column.kind == DATE and holds_times(table, name):
        column, coding = Column(name, NUMBER, column.values), "time in days, so 1 hour = 1/24"
    elif column.kind == CATEGORY and labels and not pa.types.is_string(table.codes[name].type):
        codes = np.where(column.missing, np.nan, to_floats(table.codes[name]))
        seen = np.unique(codes[~column.missing]).tolist()
        if truth := yes_or_no([labels.get(code, "") for code in seen]):
            yes, no = seen[truth.index(1)], seen[truth.index(0)]
            values = np.where(column.missing, np.nan, codes == yes)
            return Measure(name, name, values, f"{labels[yes]} = 1, {labels[no]} = 0")
        column, coding = Column(name, NUMBER, codes), _legend(labels, seen)
    if is_categorical and column.kind == NUMBER and not np.isin(column.values[~column.missing], (0, 1)).all():
        raise GswError(
            f"Outcome {name!r} is in --categorical, and categories have no mean. Name the answer that counts, such as ",
            *(asked.instead(f"{np.nanmin(column.values):g}"), " instead."),
        )
    if column.kind == CATEGORY and len(column.levels) == 1 and column.missing.any():
        raise GswError(*_only_answer(asked, column.levels[0]))
    if column.kind in (CATEGORY, DATE):
        refuse_stray_answers(table, column)
        rows = np.flatnonzero(~column.missing)
        raise GswError(
            f"Outcome {name!r} of {table.source} is not numeric: it has {table.examples(name, rows[:3])}. Recode it "
            "as numbers or yes/no, or name the answer that counts, such as ",
            asked.instead(as_text(table, name)[int(rows[0])].as_py() if len(rows) else "VALUE"),
            " instead. --na makes an answer missing.",
        )
    return _checked(table, asked, column, coding)


def read_if_numeric(table: Table, name: str) -> Measure | None:
    """For a column that nobody named."""
    notes, asked = len(table.notes), Asked(name)
    try:
        with suppress(DoubtfulAnswer):
            answered, column = _read(table, asked)
            if column.kind not in (CATEGORY, DATE) and not column.missing.all():
                return _checked(answered, asked, column, None)
    except UnusableColumn as error:
        raise GswError(error.message, " Or choose the outcomes with --outcome.") from None
    del table.notes[notes:]
    return None


def _read(table: Table, asked: Asked) -> tuple[Table, Column]:
    table = without_nonresponse(table, asked)
    return table, read_column(table, asked.column, dates=False)


def _labels(table: Table, name: str) -> dict[float, str]:
    return {code: label for code, label in table.labels.get(name, {}).items() if not isinstance(code, str)}


def _legend(labels: dict[float, str], codes: list[float]) -> str | None:
    return ", ".join([f"{labels[code]} = {code:g}" for code in codes if code in labels][:12]) or None


def _checked(table: Table, asked: Asked, column: Column, coding: str | None) -> Measure:
    name = column.name
    if (np.abs(column.values) > 1e60).any():
        raise GswError(f"Outcome {name!r} of {table.source} has values too large to square twice. Rescale it.")
    if column.kind == YES_NO:
        coding = f"{column.levels[1]} = 1, {column.levels[0]} = 0"
    elif labels := _labels(table, name):
        seen = np.unique(column.values[~column.missing]).tolist()
        if name in numeric_columns(table):
            coding = _legend(labels, seen)
        elif not set(seen) <= {0, 1} and not labels.keys().isdisjoint(seen):
            _doubt_codes(table, asked, labels, seen)
        forget_label_doubt(table, name)
    table.notes += suspect_codes(column)
    if asked.flag != "--take-up" and not column.missing.all():
        _doubt_yes_no(table, asked, column)
    return Measure(name, name, column.values, coding)


def _only_answer(asked: Asked, answer: str) -> tuple[str | Fix, ...]:
    found = f"The only answer in {asked.column!r} is {quoted(answer)}, and the rest are blank, so it does not vary. "
    return found, "If a blank means no, give ", asked.instead(ANY), " instead."


def _doubt_yes_no(table: Table, asked: Asked, column: Column) -> None:
    """Two ways of writing yes and no that would pass for amounts: one value or a blank, and 1 or 2."""
    values = column.values[~column.missing]
    low, high = values.min(), values.max()
    if low == high and low != 0 and column.missing.any():
        table.note(*_only_answer(asked, column.levels[1] if column.kind == YES_NO else f"{low:g}"))
    elif (low, high) == (1, 2) and np.isin(values, (1, 2)).all() and column.name not in table.labels:
        table.note(
            f"{column.name!r} is always 1 or 2. If 1 means yes and 2 no, its effect has the wrong sign: give ",
            *(asked.instead("1"), " instead."),
        )


def _doubt_codes(table: Table, asked: Asked, labels: dict[float, str], seen: list[float]) -> None:
    """Stop unless the labels show that the codes are amounts or ordered steps. If they do, show them."""
    name, used = asked.column, {code: labels[code] for code in seen if code in labels}
    answers = {code: label for code, label in labels.items() if not is_nonresponse(label)}
    if name in table.codes and len(used) == len(seen):
        # A step that nobody chose may show the order. A "Not used" that nobody chose does not spoil it.
        unused = {outsider(answers)} - set(seen)
        evident = is_scale(used) or is_scale({code: answers[code] for code in answers.keys() - unused})
        odd = outsider(used)
    else:
        strays, unlabelled = stray_codes(answers | used, seen), [code for code in seen if code not in used]
        # Among labelled answers, the one value without a label is the likely stranger.
        evident, odd = not strays, max(unlabelled if len(unlabelled) == 1 else strays, key=abs, default=None)
    shown = listing((f"{code:g} = {quoted(label)}" for code, label in used.items()), most=12)
    confirm = Message("If the codes are amounts or ordered steps, ", Fix(numeric=name), " says so.")
    if evident:
        table.note(f"{name!r} is averaged by its codes: {shown}. ", confirm)
        return
    # The code is not offered to --na, since even one that stands apart may be a real answer, such as "Died".
    raise GswError(
        f"Outcome {name!r} of {table.source} is neither yes/no nor plainly amounts or an ordered scale: {shown}. ",
        "" if odd is None else f"The doubt is over the code {odd:g}. ",
        *("For the share with one answer, give, say, ", asked.instead(used[max(used)]), " instead. ", confirm),
        " Only if a code means that there is no answer, make it missing with --na COL=CODE.",
    )


def unanswered(table: Table, name: str) -> Bools:
    """Among answers, NA is R's blank and no category."""
    reading = replace(table.reading, na=[*names(table.reading.na), "NA"])
    return where.matching(replace(table, reading=reading), name, "")


def _share(table: Table, asked: Asked, answer: str) -> Measure:
    """Whoever lacks the answer has not taken up, but an outcome's blanks stay missing."""
    name = asked.column
    table.check_single(name)
    # Among labels that are numbers, a number that nobody gave must not be taken for a code.
    numbered = with_label_numbers(table.quiet(), name)
    text, chosen = as_text(table, name), where.matching(numbered or table.quiet(), name, answer)
    if not chosen.any():
        raise GswError(f"{where.no_row_has(table, name, answer)} Give {asked.flag} one of these after the equals sign.")
    forget_label_doubt(table, name)
    if asked.flag == "--take-up":
        return Measure(asked.name, name, chosen.astype(float), f"{answer} = 1, anything else or blank = 0")
    labels = {category_key(str(code)): label for code, label in _labels(table, name).items()}
    if not is_nonresponse(labels.get(category_key(answer), answer)):
        with suppress(DoubtfulAnswer):
            table = without_nonresponse(table, asked)
    missing = unanswered(table, name) & ~chosen
    others = sorted(text.filter(pa.array(~chosen & ~missing)).unique().to_pylist())
    if not others and missing.any():
        table.note(*_only_answer(asked, answer))
    coding = f"{answer} = 1, {listing(others, most=6) or 'anything else'} = 0"
    return Measure(asked.name, name, np.where(missing, np.nan, chosen), coding)
