"""The record of an import: how its files were understood, and what was left out."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field


@dataclass
class ImportAudit:
    files: list[str] = field(default_factory=list)
    decisions: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The files to which each decision applies."""
    left_out: Counter[str] = field(default_factory=Counter)
    advice: dict[str, str] = field(default_factory=dict)
    """For a reason to leave rows out, an example or a remedy."""
    warnings: list[str] = field(default_factory=list)

    def decide(self, decision: str) -> None:
        """Note a decision about the file being read."""
        self.decisions[decision].add(self.files[-1])

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def leave_out(self, reason: str, rows: int, advice: str = "") -> None:
        if rows:
            self.left_out[reason] += int(rows)
            self.advice.setdefault(reason, advice)

    def list_left_out(self, most: int = 12) -> str:
        listed = [
            f"{rows:,} {reason}" + (f" ({advice})" if (advice := self.advice.get(reason)) else "")
            for reason, rows in self.left_out.most_common()
        ]
        if rest := sum(rows for _, rows in self.left_out.most_common()[most:]):
            listed[most:] = [f"{rest:,} others"]
        return "; ".join(listed)
