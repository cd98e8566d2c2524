"""What `enroll` prints, and what `diagnose` adds for a trial in waves."""

from collections.abc import Iterator

from gswcli.base.errors import counted
from gswcli.diagnostics.assignment import WaveSummary
from gswcli.diagnostics.performance.enrolment import Course
from gswcli.report.document import Block, Heading, Text, point
from gswcli.report.table import Kind, ShownTable, TableColumn
from gswcli.report.views.design import arms_table, chances, column_points

_STAGES_SHOWN = 4


def wave_screen(summary: WaveSummary) -> Iterator[Block]:
    """It leaves out the seed, since this is the screen that those who recruit are likeliest to see."""
    design, wave = summary.design, summary.wave
    if wave.new:
        yield Text(f"Wave {wave.number:,}: {counted(wave.new, 'new unit')} assigned.", "lead", flush=True)
    else:
        yield Text("Nothing new was drawn: everyone on the roster is already enrolled.", "lead", flush=True)
    yield arms_table(design)
    yield Text("")
    yield point(f"The table counts all {counted(design.n, 'unit')} so far. {chances(design)}")
    if wave.number == 1:
        yield from column_points(design)
    yield point(f"Design: {design.traits.wording.title}.")
    yield Text(f"Hash of wave {wave.number:,}: {wave.hash}", flush=True)
    yield point("Keep it elsewhere: with it, gsw verify --hash shows that no wave up to this one was changed.")
    yield Text("")


def guessing(course: Course) -> str:
    return (
        f"Someone who knew every earlier wave would guess the next arm {course.guess_rate:.0%} of the time, as "
        f"measured, against {course.blind_guess_rate:.0%} knowing nothing. Whoever holds the record can foresee it."
    )


def enrolment(course: Course) -> Iterator[Block]:
    yield Heading("As enrolment went on")
    yield Text(guessing(course))
    if stages := course.imbalance:
        places = sorted({len(stages) * (k + 1) // _STAGES_SHOWN - 1 for k in range(_STAGES_SHOWN)} - {-1})
        figures = (TableColumn(name, Kind.DECIMAL) for name in ("this trial", "usual", "coin tosses"))
        yield ShownTable(
            [TableColumn("wave", Kind.COUNT), TableColumn("units", Kind.COUNT), *figures],
            [
                (each.wave, each.n, each.observed, each.redrawn, each.coin_tosses)
                for each in (stages[k] for k in places)
            ],
            ["The typical covariate's difference between arms so far, in standard deviations (root mean square)."],
        )
