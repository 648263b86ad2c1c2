"""The outcome of one check."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

REPORT_IT = (
    "Deribit's replies are not what this release expects, so do not rely on its results. Upgrade "
    "jumppremia; if that does not help, report it with the files of `jumppremia doctor --save DIR`"
)


@dataclass(frozen=True, slots=True)
class Finding:
    subject: str
    state: Literal["ok", "warning", "failed"]
    detail: str
    remedy: str | None = None


class MismatchError(Exception):
    def __init__(self, detail: str, remedy: str = REPORT_IT, *, is_grave: bool = True) -> None:
        super().__init__(detail)
        self.remedy = remedy
        self.is_grave = is_grave


def expect(condition: object, detail: str, remedy: str = REPORT_IT) -> None:
    if not condition:
        raise MismatchError(detail, remedy)


def run_check(subject: str, check: Callable[[], str]) -> Finding:
    """`check` says what it found in order, or raises what is not."""
    try:
        return Finding(subject, "ok", check())
    except MismatchError as error:
        return Finding(subject, "failed" if error.is_grave else "warning", str(error), error.remedy)
