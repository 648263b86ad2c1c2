"""The record of an import: how its files were understood, and what was left out."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field


@dataclass
class Account:
    files: list[str] = field(default_factory=list)
    decisions: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The files to which each decision applies."""
    left_out: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def decide(self, decision: str) -> None:
        """Note a decision about the file being read."""
        self.decisions[decision].add(self.files[-1])

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def leave_out(self, reason: str, rows: int) -> None:
        if rows:
            self.left_out[reason] += int(rows)


def list_counts(counts: Counter[str]) -> str:
    return "; ".join(f"{rows:,} {reason}" for reason, rows in counts.most_common())
