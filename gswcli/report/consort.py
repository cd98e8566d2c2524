"""The flow of participants as a CONSORT diagram, in SVG."""

import html
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gswcli.base.errors import counted
from gswcli.diagnostics.arms.flow import ArmFlow, Count, Flow
from gswcli.report.document import inert
from gswcli.report.style import Style

# In the units of the SVG, whose text is 12 high.
_WIDTH, _LINE, _PADDING, _GAP, _CHARACTER = 720, 16, 8, 24, 7.2
# More arms than this go down the page, with their stages across.
_MOST_ACROSS = 3
_MOST_REASONS = 8
_INK = "#1f2937"

# A heading and the lines beneath it.
Text = tuple[str, list[str]]


@dataclass(frozen=True)
class _Box:
    left: float
    top: float
    width: float
    height: float


def consort_diagram(flow: Flow, style: Style) -> str:
    paths = [list(_stages(flow, k, style)) for k in range(len(flow.anyone.arms))]
    first = next(iter(flow.anyone.rounds.values()), flow.anyone.arms)
    allocated = [_allocated(flow, arm) for arm in first]
    total = Count(sum(count.n for count in allocated), sum(count.clusters for count in allocated))
    start = (
        "Randomized",
        [_counted(flow, total) if not (flow.recruited and flow.round) else f"{total.clusters:,} clusters"],
    )
    parts, height = (_across if len(paths) <= _MOST_ACROSS else _down)(start, paths)
    return (
        f'<svg role="img" viewBox="0 0 {_WIDTH} {height + 2:.0f}" font-size="12" font-family="sans-serif" '
        f'text-anchor="middle" fill="{_INK}">{"".join(parts)}</svg>'
    )


def _counted(flow: Flow, count: Count) -> str:
    return f"n = {count.n:,}" + (f" in {counted(count.clusters, 'cluster')}" if flow.clustered else "")


def _allocated(flow: Flow, arm: ArmFlow) -> Count:
    if (excluded := flow.exclusions) is None:
        return arm.assigned
    return Count(
        arm.assigned.n + excluded.n[arm.arm], arm.assigned.clusters + (excluded.clusters or {}).get(arm.arm, 0)
    )


def _stages(flow: Flow, k: int, style: Style) -> Iterator[Text]:
    rounds = {f"{style.column(flow.round or '')} {name}: ": arms[k] for name, arms in flow.anyone.rounds.items()}
    own: dict[str, ArmFlow] = rounds or {"": flow.anyone.arms[k]}
    first, whole = next(iter(own.values())), flow.anyone.arms[k]
    allocated = [_counted(flow, _allocated(flow, first))]
    if len({arm.assigned for arm in own.values()}) > 1:
        allocated = [
            f"{_allocated(flow, first).clusters:,} clusters",
            *(f"{when}n = {arm.assigned.n:,}" for when, arm in own.items()),
        ]
    if flow.took_up:
        allocated.append(f"Took up: {flow.took_up[k]:,}")
    yield f"Allocated to {style.arm(whole.arm)}", allocated
    if excluded := flow.exclusions:
        lines = [f"n = {excluded.n[whole.arm]:,}"]
        lines += [f"Did not meet {each.condition}: {each.n[whole.arm]:,}" for each in excluded.reasons]
        lines += [f"Whole clusters: {excluded.clusters[whole.arm]:,}"] if excluded.clusters else []
        yield "Excluded after randomization", lines
    lost = [f"{when}n = {arm.assigned.n - arm.observed.n:,}" for when, arm in own.items()]
    reasons = [(reason, counts[k]) for reason, counts in flow.reasons.items() if counts[k]]
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS - 1 :] = [("Other reasons", sum(count for _, count in reasons[_MOST_REASONS - 1 :]))]
    lost += ["Reasons, over all rounds:"] if reasons and rounds else []
    lost += [f"{reason}: {count:,}" for reason, count in reasons]
    if flow.clustered:
        unlisted = whole.assigned.clusters - whole.listed
        unknown = f", {unlisted:,} of unknown size" if unlisted else ""
        lost.append(f"Whole clusters: {whole.assigned.clusters - whole.observed.clusters:,}{unknown}")
    yield "Lost to follow-up", lost
    analyzed = [when + _counted(flow, arm.analyzed) for when, arm in own.items()]
    yield "Analyzed", [*analyzed, f"Excluded from analysis: {whole.observed.n - whole.analyzed.n:,}"]


def _across(start: Text, paths: Sequence[Sequence[Text]]) -> tuple[list[str], float]:
    step = _WIDTH / len(paths)
    width = min(step - _GAP, 280)
    head = _Box((_WIDTH - width) / 2, 1, width, _height([start], width))
    fork, middles = head.top + head.height + _GAP / 2, [step * (k + 0.5) for k in range(len(paths))]
    parts = [_box(head, start), _line(f"M{_WIDTH / 2},{fork - _GAP / 2}V{fork}M{middles[0]},{fork}H{middles[-1]}")]
    bottom = fork
    for stage in zip(*paths, strict=True):
        height = _height(stage, width)
        for middle, text in zip(middles, stage, strict=True):
            parts += [
                _arrow(middle, bottom, 0, _GAP),
                _box(_Box(middle - width / 2, bottom + _GAP, width, height), text),
            ]
        bottom += _GAP + height
    return parts, bottom


def _down(start: Text, paths: Sequence[Sequence[Text]]) -> tuple[list[str], float]:
    trunk = _GAP / 2
    width = (_WIDTH - trunk - 1) / len(paths[0]) - _GAP
    head = _Box(1, 1, width + trunk + _GAP - 1, _height([start], width))
    parts, bottom, middle = [_box(head, start)], head.top + head.height, 0.0
    for path in paths:
        top, height = bottom + _GAP / 2, _height(path, width)
        middle, bottom = top + height / 2, top + height
        for k, text in enumerate(path):
            left = trunk + k * (width + _GAP)
            parts += [_arrow(left, middle, _GAP, 0), _box(_Box(left + _GAP, top, width, height), text)]
    return [*parts, _line(f"M{trunk},{head.top + head.height}V{middle}")], bottom


def _wrapped(text: Text, width: float) -> list[tuple[str, bool]]:
    """Each line, and whether it is of the heading."""
    most = int((width - _PADDING) / _CHARACTER)
    lines = [(text[0], True), *((line, False) for line in text[1])]
    return [(part, bold) for line, bold in lines for part in textwrap.wrap(inert(line), most if bold else most + 3)]


def _height(texts: Sequence[Text], width: float) -> float:
    return 2 * _PADDING + _LINE * max(len(_wrapped(text, width)) for text in texts)


def _box(box: _Box, text: Text) -> str:
    lines = (
        f'<text x="{box.left + box.width / 2:.1f}" y="{box.top + _PADDING + _LINE * (k + 0.75):.1f}" '
        f'font-weight="{600 if bold else 400}">{html.escape(line)}</text>'
        for k, (line, bold) in enumerate(_wrapped(text, box.width))
    )
    place = f'x="{box.left:.1f}" y="{box.top:.1f}" width="{box.width:.1f}" height="{box.height:.1f}"'
    return f'<rect {place} fill="none" stroke="{_INK}"/>{"".join(lines)}'


def _line(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="{_INK}"/>'


def _arrow(x: float, y: float, right: float, down: float) -> str:
    head = "l-7,-3.5v7z" if right else "l-3.5,-7h7z"
    return _line(f"M{x:.1f},{y:.1f}l{right},{down}") + f'<path d="M{x + right:.1f},{y + down:.1f}{head}"/>'
