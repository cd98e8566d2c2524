"""Balanced random assignment and inference for field trials, with the Gram-Schmidt Walk design."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gswcli.base.errors import GswError, UsageError
from gswcli.base.version import VERSION

if TYPE_CHECKING:
    from gswcli.api.analyze import Analysis, analyze
    from gswcli.api.assign import assign
    from gswcli.api.diagnose import Diagnosis, diagnose
    from gswcli.api.enroll import enroll
    from gswcli.api.power import Power, PowerGrid, power
    from gswcli.api.sample import sample
    from gswcli.api.table import table
    from gswcli.api.trial import Trial, load
    from gswcli.api.verify import Verification, verify

__version__ = VERSION
__all__ = [
    "Analysis", "Diagnosis", "GswError", "Power", "PowerGrid", "Trial", "UsageError", "Verification",
    "analyze", "assign", "diagnose", "enroll", "load", "power", "sample", "table", "verify",
]  # fmt: skip

_HOMES = {
    "Analysis": "api.analyze",
    "analyze": "api.analyze",
    "assign": "api.assign",
    "Diagnosis": "api.diagnose",
    "diagnose": "api.diagnose",
    "enroll": "api.enroll",
    "Power": "api.power",
    "PowerGrid": "api.power",
    "power": "api.power",
    "sample": "api.sample",
    "table": "api.table",
    "Verification": "api.verify",
    "verify": "api.verify",
    "load": "api.trial",
    "Trial": "api.trial",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `gsw --help` loads neither pandas nor numba.
    if name not in _HOMES:
        raise AttributeError(f"module 'gswcli' has no attribute {name!r}")
    return getattr(import_module(f"gswcli.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
