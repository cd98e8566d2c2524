"""What programs can see of gsw: its flags, its Python names and the keys of its JSON.

Each release's answer is frozen beside this file. To freeze one, run this file with that release installed.
"""

import inspect
import json
import tempfile
from contextlib import chdir
from pathlib import Path

import typer
from typer.testing import CliRunner

import gswcli
from gswcli.cli.app import app

BASELINE = str(Path(__file__).resolve().parent.parent / "records" / "baseline.csv")
SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
QUICK = ["--redraws", "200"]
COMMANDS = {
    "assign": ["assign", BASELINE, "--seed", "1", "--covariates", "sales,sector", "--weight", "sales=2"],
    "assign clusters": ["assign", BASELINE, "--cluster", "village", "--strata", "district", "--design", "c.gsw",
                        "-o", "c.csv"],
    "diagnose": ["diagnose", "--outcome", "sales", "--r2", "0.5", "--compare", "--redraws", "20"],
    "diagnose before": ["diagnose", BASELINE, "--method", "rerandomize", "--acceptance", "0.5", "--covariates", "sales",
                        *QUICK],
    "analyze": ["analyze", BASELINE, "--outcome", "schooling,female_owner", "--interval", "all", *QUICK],
    "verify": ["verify", "assignments.csv", "--covariates-file", BASELINE],
    "assign auto": ["assign", BASELINE, "--seed", "1", "--covariates", "sales", "--subgroups", "female_owner", "--phi",
                    "auto", "--design", "a.gsw", "-o", "a.csv"],
    "analyze effects": ["analyze", BASELINE, "--outcome", "schooling,workers", "--by", "sector", "--take-up",
                        "female_owner", *QUICK],
    "enroll": ["enroll", BASELINE, "--seed", "1", "--covariates", "sales", "--design", "w.gsw", "-o", "w.csv"],
    "diagnose waves": ["diagnose", "--design", "w.gsw", *QUICK],
    "analyze survey": ["analyze", BASELINE, "--design", "c.gsw", "--cluster", "village", "--outcome", "sales",
                       "--sample-weights", "chance", "--adjust", "auto", *QUICK],
    "analyze regression": ["analyze", BASELINE, "--outcome", "sales", "--estimator", "ols", "--adjust", "schooling",
                           "--interval", "stata", *QUICK],
    "assign two stages": ["assign", BASELINE, "--cluster", "village", "--saturation", "0,1", "--covariates", "sales",
                          "--seed", "1", "--design", "s.gsw", "-o", "s.csv"],
    "analyze two stages": ["analyze", BASELINE, "--design", "s.gsw", "--outcome", "schooling", *QUICK],
    "assign shortlist": ["assign", BASELINE, "--cluster", "village", "--method", "shortlist", "--covariates", "sales",
                         "--pick", "1", "--design", "l.gsw", "-o", "l.csv"],
    "assign rollout": ["assign", f"{SAMPLES}/clinics.csv", "--arms", "2,3,4", "--exact", "--seed", "1", "--design",
                       "r.gsw", "-o", "r.csv"],
    "analyze rollout": ["analyze", f"{SAMPLES}/screening.csv", "--design", "r.gsw", "--round", "quarter", "--start",
                        "arms", *QUICK],
    "power steps": ["power", "--detect", "0.3", "--steps", "4", "--cluster-size", "20"],
    "power grid": ["power", "--detect", "0.3,0.4"],
    "power": ["power", "--detect", "0.3", "--r2", "0.4"],
    "power clusters": ["power", "--detect", "0.1", "--control-rate", "0.3", "--cluster-size", "20", "--icc", "0.1"],
    "power pilot": ["power", BASELINE, "--outcome", "sales", "--covariates", "schooling", "--n", "400"],
}  # fmt: skip


def flags():
    """Each flag, and whether it is a switch, takes a value, or may be repeated."""
    found = set()
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params[1:]:
            kinds = ["switch"] if option.is_flag else ["value", "repeated"] if option.multiple else ["value"]
            found |= {f"{name} {spelling} ({kind})" for spelling in option.opts for kind in kinds}
    return found


def python_names():
    found = set(gswcli.__all__)
    callables = {name: getattr(gswcli, name) for name in gswcli.__all__ if name.islower()}
    for name, function in (callables | {"Trial.save": gswcli.Trial.save}).items():
        for place, parameter in enumerate(inspect.signature(function).parameters.values()):
            if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
                found.add(f"{name}(argument {place} is {parameter.name})")
            if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
                default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
                found.add(f"{name}({parameter.name}{default})")
    trial = gswcli.assign(BASELINE, seed=1, covariates="sales")
    analysis = gswcli.analyze(trial, BASELINE, outcome="workers", redraws=20)
    others = gswcli.diagnose(trial, redraws=20), gswcli.verify(trial), gswcli.power(n=100), analysis.table()
    for result in trial, analysis, *others:
        found |= {f"{type(result).__name__}.{name}" for name in dir(result) if not name.startswith("_")}
    return (
        found | {f"tidy()[{name}]" for name in analysis.tidy()} | {f"assignments[{name}]" for name in trial.assignments}
    )


def json_keys():
    """The path to each value, and its type where it is not null."""

    def paths(path, value):
        yield path
        if isinstance(value, dict):
            for key, item in value.items():
                yield from paths(f"{path}.{key}", item)
        elif isinstance(value, list):
            for item in value:
                yield from paths(f"{path}[]", item)
        elif value is not None:
            yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"

    found = set()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, arguments in COMMANDS.items():
            run = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
            found.update(paths(name, json.loads(run.stdout)))
    return found


PARTS = {"flags": flags, "python": python_names, "json": json_keys}

if __name__ == "__main__":
    print(json.dumps({name: sorted(part()) for name, part in PARTS.items()}, indent=0))
