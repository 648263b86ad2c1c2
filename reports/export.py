"""Writes the page, and a report's tables and figures as files of their own."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.report import Report

_LONGEST_STEM = 80


def write_text(path: Path, text: str) -> None:
    with _replacing(path) as draft:
        draft.write_text(text, "utf-8")


def export(report: Report, out: Path, figure_format: str) -> Iterator[str]:
    """Fill `out`/tables and `out`/figures, yielding each exhibit's title as it is written."""
    taken: set[Path] = set()
    for exhibit in report.exhibits():
        folder = out / ("figures" if isinstance(exhibit, Figure) else "tables")
        stem = _free_stem(folder, f"{report.currency}-{exhibit.name}", taken)
        if isinstance(exhibit, Figure):
            with _replacing(stem.with_suffix(f".{figure_format}")) as draft:
                exhibit.save(draft)
        else:
            write_text(stem.with_suffix(".csv"), exhibit.to_csv())
            write_text(stem.with_suffix(".tex"), exhibit.to_latex())
        yield exhibit.title


def _free_stem(folder: Path, name: str, taken: set[Path]) -> Path:
    """A strategy's name may hold any character, and two names must not share a file."""
    safe = re.sub(r"[^a-z0-9_-]+", "_", name.lower())[:_LONGEST_STEM]
    stem, repeat = folder / safe, 1
    while stem in taken:
        repeat += 1
        stem = folder / f"{safe}-{repeat}"
    taken.add(stem)
    return stem


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` whole, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
