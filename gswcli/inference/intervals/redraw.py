"""The default interval, from drawing the design again. `variance/reference.py` states it in full."""

from collections.abc import Iterator

from gswcli.inference.comparison import Comparison
from gswcli.inference.intervals.method import Circumstances, IntervalMethod
from gswcli.inference.variance.redraw_vcov import RedrawVcov
from gswcli.inference.variance.vcov import Vcov


class Redraw(IntervalMethod):
    name = "redraw"
    assumes = "the error is about normal, with the spread seen in redraws of this design; coverage is measured"
    in_export = "comes from redrawing the assignment, and so takes credit for the design's balance and strata"
    for_compliers = "Anderson-Rubin"
    is_symmetric_for_compliers = False
    takes_any_fit = covers_population = True

    def vcov(self, comparison: Comparison) -> Vcov:
        return RedrawVcov(comparison)

    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        yield (
            f"{circumstances.subject} {_clustered(circumstances)}allow for how the arms were assigned, using "
            f"{circumstances.redraws:,} other assignments that the design could have drawn."
        )

    def on_screen(self, circumstances: Circumstances) -> Iterator[str]:
        if circumstances.name:
            yield from self.statement(circumstances)
        else:
            yield f"Errors {'are clustered, and ' if circumstances.clustered else ''}allow for the design."


def _clustered(circumstances: Circumstances) -> str:
    return f"are {circumstances.clustered} and " if circumstances.clustered else ""


INTERVAL = Redraw()
