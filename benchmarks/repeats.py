"""Repeated and first runs of the commands, as whole processes that take turns. Unix only."""

import argparse
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import gswcli
from benchmarks import markdown
from benchmarks.processes import GSW, PYTHON
from benchmarks.trials import TRIALS

TODAY = Path(gswcli.__file__).parent.parent


class Times(NamedTuple):
    processor: float
    clock: float


class Job(NamedTuple):
    """`{turn}` in the command is the turn's number. An `uncompiled` job has to compile its kernels every time."""

    command: list[str]
    code: Path = TODAY
    uncompiled: bool = False


def run(job: Job, folder: Path, turn: int) -> Times:
    cache = str(folder / "cache")
    # An installed package has its bytecode, so the first turn may write it.
    changes = {"GSW_NO_CACHE": "", "GSW_CACHE_DIR": cache, "PYTHONPATH": str(job.code), "PYTHONDONTWRITEBYTECODE": ""}
    if job.uncompiled:
        changes["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    command = [word.replace("{turn}", str(turn)) for word in job.command]
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=os.environ | changes, capture_output=True, text=True, check=False)
    clock, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Times(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, clock)


def side_by_side(work: str, ours: Job, theirs: Job, folder: Path, turns: int) -> list[str]:
    """Each keeps its best turn. Turn 0 fills the caches and does not count."""
    times = np.array([[run(job, folder, turn) for job in (ours, theirs)] for turn in range(turns + 1)])
    shown = [(f"{top:.3g} s, {bottom:.3g} s", f"{top / bottom:.2g}") for top, bottom in times[1:].min(axis=0).T]
    return [work, *shown[0], *shown[1]]


def write_synthetic(folder: Path) -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(5000, 14)).round(4)).add_prefix("x").assign(id=range(5000))
    frame[:300].to_csv(folder / "small.csv", index=False)
    frame[["id"]].assign(y=frame["x0"] + rng.normal(size=5000)).to_csv(folder / "outcomes.csv", index=False)
    many = frame[["x0"]].to_numpy() + np.where(rng.random((5000, 50)) < 0.1, np.nan, rng.normal(size=(5000, 50)))
    pd.DataFrame(many.round(4)).add_prefix("y").assign(id=frame["id"]).to_csv(folder / "many.csv", index=False)
    gswcli.assign(frame, id="id", seed=1).save(folder / "once.gsw")
    trial = gswcli.enroll(None, frame[:5], id="id", seed=1)
    for first in range(5, 5000, 5):
        trial = gswcli.enroll(trial, frame[first : first + 5], distinct="*")
    trial.save(folder / "waves.gsw")


def repeated(data: Path, folder: Path) -> Iterator[tuple[str, Job, Job]]:
    trials = {"5,000 units": ("once.gsw", ["outcomes.csv"]), "1,000 waves of 5": ("waves.gsw", ["outcomes.csv"])}
    for name, identifier in ("actg", "pidnum"), ("ist", "id"):
        trial, record = TRIALS[name], f"{name}.gsw"
        outcomes = trial.outcomes.split()
        others = [column for column in trial.ignored.split() if column != identifier]
        gswcli.assign(data / trial.file, id=identifier, exclude=[*others, *outcomes], seed=1).save(folder / record)
        trials[f"`{trial.file}`"] = record, [str(data / trial.file), "--outcome", outcomes[0]]
    pandas = Job([*PYTHON, "import pandas"])
    for name, (record, arguments) in trials.items():
        yield f"`analyze`, {name}", Job([*GSW, "analyze", *arguments, "--design", record]), pandas
        yield f"`diagnose`, {name}", Job([*GSW, "diagnose", record]), pandas
    rollout = ["--treatment", "first_trained", "--id", "uid", "--round", "period", "--start", "arms"]
    officers = [*GSW, "analyze", str(data / "officers.rda"), *rollout, "--outcome", "complaints"]
    yield "`analyze`, the rollout in `officers.rda`", Job(officers), pandas
    adjusted = [*GSW, "analyze", "many.csv", "--design", "once.gsw", "--adjust", "auto"]
    yield "50 outcomes with gaps and `--adjust auto`, against one", Job(adjusted), Job([*adjusted, "--outcome", "y0"])


def first_runs(folder: Path) -> Iterator[tuple[str, Job, Job]]:
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(rng.integers(0, 100, (5000, 5000))).add_prefix("q")
    wide.assign(id=range(5000), treat=np.arange(5000) % 2).to_csv(folder / "wide.csv", index=False)
    reading = Job([*PYTHON, "import pandas; pandas.read_csv('wide.csv')"])
    few = [*GSW, "analyze", "wide.csv", "--outcome", "q1,q2", "--id", "id"]
    yield (
        "`analyze` of two of a CSV's 5,000 columns, against pandas reading it",
        Job([*few, "--design", "once.gsw"]),
        reading,
    )
    yield "The same without a record", Job([*few, "--treatment", "treat"]), reading
    villages = [*GSW, "assign", str(TODAY / "sample_data" / "villages.csv"), "--id", "village", "--strata", "district"]
    first, later = ([*villages, "--phi", "auto", "--design", f"{name}{{turn}}.gsw"] for name in ("first", "later"))
    yield "The first `assign --phi auto`, against a later one", Job(first, uncompiled=True), Job(later)


def against(earlier: Path) -> Iterator[tuple[str, Job, Job]]:
    again = [*GSW, "analyze", "outcomes.csv", "--design", "once.gsw"]
    yield "A repeated `analyze`, 5,000 units", Job(again), Job(again, earlier)
    assign = [*GSW, "assign", "small.csv", "--design"]
    yield "`assign`, 300 units", Job([*assign, "new{turn}.gsw"]), Job([*assign, "old{turn}.gsw"], earlier)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real trials")
    parser.add_argument("--against", type=Path, help="a checkout of an earlier release, to compare with")
    parser.add_argument("--turns", type=int, default=3)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, data = Path(scratch), asked.data.resolve()
        write_synthetic(folder)
        tables = {"Repeated runs, against importing pandas": repeated(data, folder), "Slow starts": first_runs(folder)}
        if asked.against:
            tables["Against the earlier release"] = against(asked.against.resolve())
        for title, pairs in tables.items():
            rows = (side_by_side(*pair, folder, asked.turns) for pair in pairs)
            markdown.table(title, ["work", "processor time", "ratio", "clock time", "ratio"], rows)


if __name__ == "__main__":
    main()
