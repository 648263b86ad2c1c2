"""Notices when an update changes premia that had been computed, and works out why."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import pandas as pd

from jumppremia.store import revisions
from jumppremia.store.changes import earliest_change
from jumppremia.store.connection import Store
from jumppremia.store.revisions import Revision, RunBasis

_VISIBLE = 0.005  # a year: premia are shown to two decimals


@dataclass(frozen=True, slots=True, eq=False)
class EarlierPremia:
    """A model's premia from `first` to `last`, as they stood before `run` was updated."""

    run: RunBasis
    shown_run: int | None
    gammas: pd.DataFrame
    first: date
    last: date

    @classmethod
    def read(cls, store: Store, run_id: int, first: date, last: date) -> Self:
        run = revisions.run_basis(store, run_id)
        shown = revisions.last_shown_run(store, run)
        return cls(
            run, shown, revisions.read_gammas(store, shown or run_id, first, last), first, last
        )

    def record_revision(self, store: Store) -> Revision | None:
        if self.shown_run is None or self.gammas.empty:
            return None
        now = revisions.read_gammas(store, self.run.run_id, self.first, self.last)
        changes = (now.reindex(self.gammas.index) - self.gammas).abs()
        changes = changes[~(changes < _VISIBLE).all(axis="columns")]
        if changes.empty:
            return None
        first, last = changes.index[[0, -1]]
        sizes = {}
        for side in ("up", "down"):
            if changes[side].notna().any():
                sizes[f"mean_change_{side}"] = float(changes[side].mean())
            if last in now.index:
                sizes[f"gamma_{side}_before"] = float(self.gammas[side][last])
                sizes[f"gamma_{side}_after"] = float(now[side][last])
        reasons = _reasons(store, revisions.run_basis(store, self.shown_run), self.run)
        reason = ", and ".join(reasons) or "the stored prices or chains changed"
        withdrawn = int(changes["up"].isna().sum())
        revision = Revision(reason, len(changes), withdrawn, first.date(), last.date(), **sizes)
        revisions.write_revision(store, self.run, revision)
        return revision


def _reasons(store: Store, old: RunBasis, new: RunBasis) -> Iterator[str]:
    if old.code_version != new.code_version:
        yield "jumppremia was upgraded"
    if keys := _changed_keys(old.settings, new.settings):
        yield f"the settings changed ({', '.join(keys)})"
    samples = [(run.first_return, run.last_return) for run in (old, new)]
    if old.return_hour != new.return_hour:
        yield f"daily returns now end at {new.return_hour:02d}:00 UTC"
    elif new.model == "frozen" and samples[0] != samples[1]:
        yield _refit(old, new)
    if old.change_id is not None:
        for kind, name in (("prices", "prices"), ("quotes", "chains")):
            if time := earliest_change(store, new.currency, [kind], since=old.change_id):
                yield f"{name} from {time:%Y-%m-%d} on were added, corrected, withheld or removed"


def _changed_keys(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Among those that both know."""
    tables = {"": (old, new)} | {f"{t}.": (old[t], new[t]) for t in ("model", "calibration")}
    return [
        prefix + key
        for prefix, (before, after) in tables.items()
        for key, value in after.items()
        if key != "fit_id" and not isinstance(value, dict) and before.get(key, value) != value
    ]


def _refit(old: RunBasis, new: RunBasis) -> str:
    if not (old.last_return and new.last_return):
        return "the returns no longer support a fit"
    text = (
        f"the model was fitted again, on {new.first_return:%Y-%m-%d} to {new.last_return:%Y-%m-%d} "
        f"in place of {old.first_return:%Y-%m-%d} to {old.last_return:%Y-%m-%d}"
    )
    if old.last_return != new.last_return and not new.settings["model"]["fit_end"]:
        text += " (the sample ends at the first chain, unless model.fit_end is set)"
    return text
