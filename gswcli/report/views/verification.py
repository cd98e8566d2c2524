"""What `verify` prints."""

from collections.abc import Iterator

from gswcli.intake.verification import VerificationResult
from gswcli.report.document import Block, Text
from gswcli.report.views.design import design_line, fingerprint_line

_PASSED = {
    "record": "intact, and drawing again gives the same assignment",
    "fingerprint": "the data and options are those that were lodged",
    "waves": "each matches the hash taken when it was drawn",
    "assignments": "the table matches the record",
    "covariates": "the file holds the recorded values",
}


def verification_screen(result: VerificationResult) -> Iterator[Block]:
    yield Text("Verified.", "good", flush=True) if result.ok else Text("Verification FAILED.", "bad", flush=True)
    yield Text(design_line(result.design), flush=True)
    yield from fingerprint_line(result.design)
    if waves := result.design.waves:
        yield Text(f"Hash of wave {waves.count:,}: {waves.hash}", flush=True)
    for checked, differences in result.differences.items():
        for difference in differences:
            label = "hash" if checked == "waves" and not result.design.waves else checked
            yield Text(f"{label}: {difference}", "bad")
        if not differences:
            yield Text(f"{checked}: {_PASSED[checked]}")
    for warning in result.warnings:
        yield Text(warning, "warning", flush=True)
