"""Every kind of note, in the order in which they are given."""

from collections.abc import Sequence

from gswcli.diagnostics.notes import doubts, exclusions
from gswcli.diagnostics.notes.note import Note, Setting
from gswcli.inference.results import Result

KINDS: tuple[type[Note], ...] = (
    exclusions.NoChance,
    doubts.NoVariation,
    doubts.SharedSlopes,
    exclusions.Weightless,
    doubts.CarriedByFew,
    doubts.SmallArm,
    doubts.OneSided,
    doubts.WeakTakeUp,
    doubts.LowerTakeUp,
    exclusions.AssumesEqualResponse,
    exclusions.UnevenAttrition,
    doubts.NarrowBound,
)


def find_notes(results: Sequence[Result], setting: Setting) -> list[Note]:
    found = ((kind, [result for result in results if kind.holds(result, setting)]) for kind in KINDS)
    return [kind(own, setting) for kind, own in found if own]
