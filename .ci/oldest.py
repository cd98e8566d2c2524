"""Print a constraint that holds each dependency to the oldest release that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
oldest = (re.match(r"([\w-]+)>=([\d.]+)", line) for line in project["dependencies"])
print(*dict.fromkeys(f"{found[1]}=={found[2]}" for found in oldest if found), sep="\n")
