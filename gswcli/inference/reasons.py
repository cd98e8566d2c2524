"""Why a result has no figure, as the screen says it and as a paper does."""


class Reason(str):
    """For a reason that a paper cannot simply quote after "undefined:". Its `predicate` follows "the result is"."""

    predicate: str

    def __new__(cls, text: str, predicate: str | None = None) -> "Reason":
        reason = super().__new__(cls, text)
        reason.predicate = predicate or text
        return reason


def predicate(reason: str) -> str:
    return reason.predicate if isinstance(reason, Reason) else f"undefined: {reason}"


def too_few(count: int, noun: str, arm: str, level: str | None = None) -> str:
    """`level` names the round, if the arm is too small in just one."""
    when = "" if level is None else f", in round {level}"
    if count == 0:
        return f"no {noun}s with the outcome in arm {arm!r}{when}"
    return Reason(f"too small for a variance, with under 2 {noun}s in arm {arm!r}{when}")
