"""IDs with value labels. A record holds their codes, but Stata's `encode` and R number each file's labels afresh.

So a file's IDs are joined on what the user sees, and turned into the record's before anything else reads them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.errors import GswError, listing, quoted
from gswcli.base.fixes import Caveat, Fix, Message
from gswcli.base.text import tidy
from gswcli.intake.source import numeric_columns
from gswcli.tables.identifiers import id_keys
from gswcli.tables.keys import key_parts
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key
from gswcli.tables.values.cells import as_text
from gswcli.trial.trial import Trial
from gswcli.trial.units import ID_LABELS, LABEL_SUFFIX

_NEVER_LABELLED = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xls")


def may_have_labels(file_name: str) -> bool:
    """A workbook's name may end with that of its sheet."""
    return PurePath(file_name.partition(" (sheet ")[0]).suffix.lower() not in _NEVER_LABELLED


def labels_of(table: Table, name: str) -> dict[str, str]:
    """The label of each code that the column uses."""
    labels = table.labels.get(name, {})
    used = pc.unique(table.codes.get(name, table.arrays[name])).to_pylist() if labels else []
    return {str(code).removesuffix(".0"): tidy(labels[code]) for code in used if code in labels}


def recorded_labels(trial: Trial, id_name: str) -> dict[str, str] | None:
    """None if the record does not say whether its IDs had labels."""
    found: dict[str, str] = {}
    for source in [wave.source for wave in trial.waves] or [trial.provenance.get("source", {})]:
        if ID_LABELS not in source and may_have_labels(source.get("name", "")):
            return None
        found |= source.get(ID_LABELS, {}).get(id_name, {})
    return found


def in_recorded_ids(
    table: Table, trial: Trial, names: Sequence[str], by_label: Sequence[str] = (), plain_are_labels: bool | None = None
) -> Table:
    """`names` are the table's columns for the parts of the ID. The user says that those `by_label` hold labels.

    Plain numbers that fit both as codes and as labels are refused, unless the caller says if `plain_are_labels`.
    """
    units, by_code = trial.plan.units, numeric_columns(table)
    for id_name, ids, name in zip(units.id_names, key_parts(id_keys(units.ids)), names, strict=True):
        recorded = recorded_labels(trial, id_name)
        if name in by_code or not (recorded or name in table.codes or name in by_label):
            continue
        join = _Join(table, name, set(ids.unique().to_pylist()), recorded)
        beside = table.lookup(id_name + LABEL_SUFFIX)
        if name in by_label or (name == beside and recorded):
            table = _with_ids(table, name, join.ids_by_label())
        elif beside and name not in table.codes and (labels := replace(join, name=beside)).holds_labels():
            # It is the assignment table, or was merged with that. `verify` reports where those two columns disagree.
            if plain_are_labels is not False:
                table = _with_ids(table, name, join.ids_confirmed_by(labels))
        elif join.goes_by_label(plain_are_labels):
            table = _with_ids(table, name, join.ids_by_label())
    return table


def _with_ids(table: Table, name: str, ids: pa.Array) -> Table:
    codes = {each: array for each, array in table.codes.items() if each != name}
    return replace(table, arrays=table.arrays | {name: ids}, codes=codes)


@dataclass(frozen=True, eq=False)
class _Join:
    """One column of the file, against the `known` IDs of the record and the labels that it has `recorded` for them."""

    table: Table
    name: str
    known: set[str]
    recorded: Mapping[str, str] | None

    @property
    def _id_of_label(self) -> dict[str, str | None]:
        """Without recorded labels, the IDs are what the baseline showed. A label that two IDs share gives neither."""
        found: dict[str, str | None] = {}
        for each in self.known:
            key = category_key((self.recorded or {}).get(each, each))
            found[key] = None if key in found else each
        return found

    def _cells(self) -> tuple[list[str], list[str]]:
        """Each row's code and label. A plain cell could be either."""
        codes = id_keys(as_text(self.table, self.name, self.table.codes.get(self.name))).to_pylist()
        labels = labels_of(self.table, self.name)
        return codes, [labels.get(code, code) for code in codes]

    def ids_by_label(self) -> pa.Array:
        """A label that the record lacks is marked if it would pass for some other unit's code."""
        found, labels = self._id_of_label, self._cells()[1]
        ids = {label: found.get(category_key(label)) for label in set(labels)}
        strangers = {label: f"{label} (label)" if label in self.known else label for label in ids}
        return pa.array([ids[label] or strangers[label] for label in labels], pa.string())

    def holds_labels(self) -> bool:
        """Whether most of its values are labels in the record."""
        found, labels = self._id_of_label, set(self._cells()[1]) - {""}
        return 2 * sum(category_key(label) in found for label in labels) > len(labels)

    def ids_confirmed_by(self, beside: "_Join") -> pa.Array:
        """These cells, if they are the codes of the labels `beside` them. If any is not, all go by those labels."""
        recorded = {code: category_key((self.recorded or {}).get(code, code)) for code in self.known}
        pairs = set(zip(self._cells()[0], beside._cells()[1], strict=True))
        if all(recorded.get(code) == category_key(label) for code, label in pairs if label):
            return self.table.arrays[self.name]
        self.table.note(
            f"Rows are joined on {beside.name!r}, since {self.name!r} of {self.table.source} does not hold the "
            "record's codes for those labels."
        )
        return beside.ids_by_label()

    def renumbered(self) -> tuple[str, str] | None:
        """A cell whose label is that of a recorded unit with another code, and that code."""
        found = self._id_of_label
        for code, label in dict(zip(*self._cells(), strict=True)).items():
            if (recorded := found.get(category_key(label))) not in (None, code):
                return label, str(recorded)
        return None

    def goes_by_label(self, plain_are_labels: bool | None) -> bool:
        """Says what it decided, unless the codes and the labels agree."""
        found, cells = self._id_of_label, dict(zip(*self._cells(), strict=True))
        cells.pop("", None)
        by_label = {code: found.get(category_key(label)) for code, label in cells.items()}
        matched = {code: each for code, each in by_label.items() if each is not None}
        shifted = [code for code, each in matched.items() if each != code]
        codes_fit = len(self.known.intersection(cells))
        is_labelled = self.name in self.table.codes
        if not shifted:
            if is_labelled:
                self._doubt_codes({code: cells[code] for code in cells if code not in matched and code in self.known})
            return False
        if is_labelled and self.recorded is not None:
            if self.recorded or len(matched) >= codes_fit or 2 * len(matched) > len(cells):
                self._note_labels(shifted[0], cells[shifted[0]])
                return True
        elif len(matched) > codes_fit:
            self._note_labels(shifted[0], cells[shifted[0]])
            return True
        elif len(matched) == codes_fit and plain_are_labels is not None and not is_labelled:
            return plain_are_labels
        elif len(matched) == codes_fit:
            raise GswError(
                f"The IDs in {self.name!r} of {self.table.source} match the record's both as codes and as labels, but "
                "not the same units. If they are what the assignment table has, add ",
                *(Fix(numeric=self.name), ". If they are the labels that the baseline showed, add "),
                *(Fix(categorical=self.name), "."),
            )
        return False

    def _note_labels(self, code: str, label: str) -> None:
        example = f", where {quoted(label)} has the code {code}" if self.name in self.table.codes else ""
        self.table.note(
            f"{self.name!r} is joined on its labels, not on codes: those of the record are not those of "
            f"{self.table.source}{example}."
        )

    def _doubt_codes(self, labels: Mapping[str, str]) -> None:
        """For codes whose `labels` do not confirm them."""
        source, texts = self.table.source, [labels[code] for code in sorted(labels, key=lambda code: (len(code), code))]
        if self.recorded:
            changed = [
                code for code in labels if category_key(labels[code]) != category_key(self.recorded.get(code, ""))
            ]
            shown = (
                f"{code} was {quoted(self.recorded.get(code, ''))}, now {quoted(labels[code])}" for code in changed
            )
            reason = f"their labels have changed: {listing(shown, len(changed), 3)}" if changed else ""
        else:
            is_encoded = set(labels) == set(map(str, range(1, len(labels) + 1))) and texts == sorted(texts)
            reason = "the record holds no labels to check them by. They number the labels in order, as Stata's encode "
            reason += f"does, and there are {len(labels):,} here against {len(self.known):,} in the record"
            reason = reason if is_encoded and len(labels) not in (1, len(self.known)) else ""
        if reason:
            self.table.note(
                Message(f"The join is in doubt. {self.name!r} of {source} is joined on its codes, but {reason}. "),
                "If the files were numbered separately, rows have the wrong arms: give this one the baseline's codes. "
                "If the codes are the baseline's, confirm that with ",
                *(Fix(numeric=self.name), "."),
                Caveat(
                    "The outcomes were joined to the assignment on codes of {} that could not be checked.", self.name
                ),
            )


def check_same_codes(table: Table, trial: Trial, names: Sequence[str]) -> None:
    """A roster's newcomers keep its codes, so it cannot be renumbered as an outcomes file is."""
    units = trial.plan.units
    for id_name, ids, name in zip(units.id_names, key_parts(id_keys(units.ids)), names, strict=True):
        before, now, problem = recorded_labels(trial, id_name), labels_of(table, name), None
        if name in numeric_columns(table) or not (before or now):
            continue
        if clash := _Join(table, name, set(ids.unique().to_pylist()), before).renumbered():
            problem = f"{quoted(clash[0])} was enrolled under the ID {clash[1]}, which it does not have here"
        for code in sorted(now.keys() & (before or {}).keys(), reverse=True):
            if before and category_key(before[code]) != category_key(now[code]):
                problem = f"the code {code} is {quoted(now[code])}, but in earlier waves it was {quoted(before[code])}"
        if problem:
            has_codes = bool(now) or all(cell.isdigit() for cell in as_text(table, name).drop_null().to_pylist())
            raise GswError(
                f"In {name!r} of {table.source}, {problem}. Going on could give someone a second arm, or another's, so "
                "nothing was drawn. Give everyone the ID that the assignment table has for them, and newcomers new "
                "ones.",
                Message(" If they have those already, add ", Fix(numeric=name), ".") if has_codes else "",
            )
