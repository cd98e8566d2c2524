"""gsw example"""

import re
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from gswcli.base.errors import GswError

EXAMPLE = "gsw example trial"

FILES = {
    "villages.csv": "80 villages to assign",
    "households.dta": "a later survey of 1,200 households in them",
    "panel.csv": "320 of those households, at three visits",
    "covariates.csv": "another trial: the baseline of 600 firms",
    "outcomes.csv": "their outcomes",
    "outcomes.parquet": "the same, as Parquet",
    "factorial_outcomes.csv": "their outcomes under four arms",
    "clinics.csv": "24 clinics, for a stepped wedge",
    "screening.csv": "their outcomes in five quarters",
    "farmers.csv": "540 farmers in 45 hamlets, for two stages",
    "harvests.csv": "their outcomes",
    "schools.csv": "a trial that was randomized elsewhere",
}
# The survey holds the outcomes of this very assignment, so the seed matters.
ASSIGN = "gsw assign villages.csv --id village --strata district --phi auto --seed 2026 -o assignments.dta"
ANALYZE = (
    "gsw analyze households.dta --cluster village --sample-weights weight "
    '--outcome "consumption,business" --adjust auto'
)


def example(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", show_default=False, help="Where to write it. Default: this folder.")
    ] = Path(),
) -> None:
    """Write made-up sample data, and print the first commands to try."""
    from gswcli.cli import streams

    _write(folder)
    here = folder == Path()
    lines = [
        f"The sample data is in {'this folder' if here else folder}. All of it is made up.",
        "",
        *(f"  {name:<24}{holds}" for name, holds in FILES.items()),
        "",
        "Assign the villages, then estimate the effect on their households:",
        "",
        *([] if here else [f"  cd {_quoted(str(folder))}"]),
        f"  {ASSIGN}",
        f"  {ANALYZE}",
    ]
    streams.write(sys.stdout, "\n".join(lines) + "\n")


def _source() -> Path:
    """A wheel has the data inside the package. A checkout, and so an editable install, has it beside."""
    package = Path(__file__).parent.parent
    inside = package / "sample_data"
    return inside if inside.is_dir() else package.parent / "sample_data"


def _write(folder: Path) -> None:
    from gswcli.storage import atomic

    if folder.exists() and not folder.is_dir():
        raise GswError(f"{folder} is a file. Name a folder for the sample data.")
    files = {folder / name: (_source() / name).read_bytes() for name in FILES}
    there = [path for path in files if path.exists()]
    if different := [path.name for path in there if not path.is_file() or path.read_bytes() != files[path]]:
        raise GswError(
            f"{folder.resolve()} already has a different {', '.join(different)}, so nothing was written. "
            "Name another folder."
        )
    if absent := {path: content for path, content in files.items() if path not in there}:
        folder.mkdir(parents=True, exist_ok=True)
        atomic.publish(absent)


def _quoted(folder: str) -> str:
    """Windows' cmd takes only double quotes."""
    if sys.platform == "win32":
        return folder if re.fullmatch(r"[\w.:\\-]+", folder) else f'"{folder}"'
    return shlex.quote(folder)
