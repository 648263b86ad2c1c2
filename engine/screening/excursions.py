"""Finds the runs of prices that jump away from their neighbours further than a market does.

A crash stays down, or climbs back by steps, and other sources see it too. A fault jumps
away, jumps back by as much, and is seen by nobody else.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from jumppremia.engine.screening.flags import NOTED, WITHHELD, Verdict, compared
from jumppremia.engine.screening.track import (
    EXTREME,
    IMPOSSIBLE,
    VENUE_GAP,
    Floats,
    Mask,
    Rows,
    Track,
)

_LEAST_JUMP = 0.04
_SHORT_RUN_HOURS = 72
_SHORT_HEAD = 24
_MOVES_SEARCHED = 8
_WITNESSES_HEARD = 64
# Multiples of the recent mean move. Real one-hour reversals reach 30.
_JUMP, _RUN, _UNHEARD_OF = 6, 12, 35
# Multiples of `max_reversal`, for one price in a wild market and for several in a calm one.
_WILD, _SEVERAL = 1.8, 1.2


class Testimony(Enum):
    NONE = auto()
    CONFIRMS = auto()
    CONTRADICTS = auto()


@dataclass(frozen=True)
class Witnesses:
    """Other sources' prices: the nearest row of a track, and that row's log gap to each."""

    rows: Rows
    gaps: Floats
    is_exact: Mask
    """Taken at the same moment, and not up to half an hour away."""

    @classmethod
    def of(cls, track: Track, others: Track, is_instant: Mask) -> Self:
        rows = track.nearest(others.hours)
        apart = np.abs(track.hours[rows] - others.hours)
        near = np.flatnonzero(apart <= 0.5)
        near = near[np.argsort(rows[near], kind="stable")]
        gaps = track.logs[rows] - others.logs
        return cls(rows[near], gaps[near], (is_instant & (apart < 0.1))[near])

    def on(self, start: int, end: int, jump: float) -> Testimony:
        """Whether the others saw these rows' prices, or those prices less `jump`."""
        first, last = np.searchsorted(self.rows, [start, end])
        if first == last:
            return Testimony.NONE
        heard = slice(first, last, 1 + (last - first) // _WITNESSES_HEARD)
        gaps, margin = self.gaps[heard], abs(jump) / 3
        agree, dissent = np.abs(gaps) < margin, np.abs(gaps - jump) < margin
        if agree.mean() >= 0.5:
            return Testimony.CONFIRMS
        is_plain = abs(jump) > VENUE_GAP or (end - start == 1 and self.is_exact[heard].any())
        if is_plain and dissent.mean() > 0.5 and not agree[0]:
            return Testimony.CONTRADICTS
        return Testimony.NONE


class Excursion(NamedTuple):
    rows: range
    verdict: Verdict


def find_excursions(track: Track, witnesses: Witnesses, max_reversal: float) -> Iterator[Excursion]:
    judge = _Judge(track, witnesses, max_reversal)
    least = np.clip(_JUMP * np.roll(track.turmoil, 1), _LEAST_JUMP, max_reversal)
    resume = anchor = 0
    for start in np.flatnonzero(track.sizes > least).tolist():
        if start < resume:
            continue
        if start > resume:
            anchor = start - 1
        if anchor == start or track.size(anchor, start) <= least[start]:
            continue
        if not resume and (found := judge.head(start)):
            yield found
            resume = anchor = start
        elif found := judge.run(anchor, start):
            if found.verdict.action == WITHHELD:
                resume = found.rows.stop
            yield found


class _Judge:
    def __init__(self, track: Track, witnesses: Witnesses, max_reversal: float) -> None:
        self._track, self._witnesses, self._max_reversal = track, witnesses, max_reversal
        self._large = np.flatnonzero(track.sizes > _LEAST_JUMP / 2)
        self._large_moves = track.logs[self._large] - track.logs[self._large - 1]

    def head(self, start: int) -> Excursion | None:
        """The prices before a jump, if it is they that are wrong."""
        track = self._track
        offset = track.logs[start - 1] - track.logs[start]
        testimony = self._witnesses.on(0, start, offset)
        is_brief = start <= _SHORT_HEAD and 2 * start < len(track)
        is_stray = is_brief and track.sizes[start] > IMPOSSIBLE and testimony is Testimony.NONE
        if is_stray and self._return(start, -offset) - start <= start:
            return None
        if is_stray or testimony is Testimony.CONTRADICTS:
            return Excursion(range(start), Verdict(f"it is {compared(offset)} the later prices"))
        return None

    def run(self, anchor: int, start: int) -> Excursion | None:
        """The prices from a jump until the jump back, if they are in doubt."""
        track = self._track
        jump = track.logs[start] - track.logs[anchor]
        end = self._return(start, jump)
        testimony = self._witnesses.on(start, end, jump)
        if end == len(track):
            return self._unreturned(anchor, start, testimony)
        size = min(track.size(anchor, start), track.sizes[end])
        is_short = track.hours[end - 1] - track.hours[start] < _SHORT_RUN_HOURS
        reason = f"it is {compared(jump)} the prices before and after"
        # One venue can really spike by less than `VENUE_GAP`, but then a part of the spike stays.
        is_undone = abs(track.logs[end] - track.logs[anchor]) < abs(jump) / 5
        if testimony is Testimony.CONTRADICTS and (is_undone or abs(jump) > VENUE_GAP):
            return Excursion(range(start, end), Verdict(f"{reason}, and other sources disagree"))
        if end - start == 1:
            action = self._on_reversal(size, anchor, testimony)
        elif size > IMPOSSIBLE:
            is_minority = end - start < start and testimony is Testimony.NONE
            action = WITHHELD if is_short or is_minority else NOTED
        else:
            turmoil = max(track.turmoil[anchor], track.sizes[start + 1 : end].mean())
            if size <= max(_SEVERAL * self._max_reversal, _RUN * turmoil):
                return None
            if testimony is Testimony.CONFIRMS and not is_short:
                return None
            action = WITHHELD if is_short and testimony is Testimony.NONE else NOTED
        if action == NOTED and end - start > 1:
            reason = f"it and the next {end - start - 1:,} are {compared(jump)} those around them"
            return Excursion(range(start, start + 1), Verdict(reason, NOTED))
        return Excursion(range(start, end), Verdict(reason, action)) if action else None

    def _on_reversal(self, size: float, anchor: int, testimony: Testimony) -> str | None:
        turmoil, calm = self._track.turmoil[anchor], self._max_reversal
        if testimony is Testimony.CONFIRMS:
            return WITHHELD if size > _WILD * calm else NOTED if size > calm else None
        if size > np.clip(_JUMP * turmoil, calm, _WILD * calm):
            return WITHHELD
        return NOTED if size > np.clip(_UNHEARD_OF * turmoil, EXTREME, calm) else None

    def _unreturned(self, anchor: int, start: int, testimony: Testimony) -> Excursion | None:
        track = self._track
        size, rest = track.size(anchor, start), range(start, len(track))
        reason = f"it is {compared(track.logs[start] - track.logs[anchor])} the price before"
        is_unconfirmed = len(rest) == 1 and size > EXTREME
        if testimony is Testimony.CONTRADICTS:
            reason += ", and other sources disagree"
            return Excursion(rest, Verdict(reason, WITHHELD, is_unconfirmed))
        if size > IMPOSSIBLE:
            is_recent = track.hours[-1] - track.hours[start] < _SHORT_RUN_HOURS
            if is_recent and testimony is Testimony.NONE:
                return Excursion(rest, Verdict(reason, WITHHELD, provisional=True))
            return Excursion(rest[:1], Verdict(f"{reason}, and later prices stay there", NOTED))
        if is_unconfirmed and testimony is Testimony.NONE:
            return Excursion(rest, Verdict(f"{reason}, and none follows yet", NOTED, True))
        return None

    def _return(self, start: int, jump: float) -> int:
        """The row at which large moves have undone most of a jump; past the last if none do."""
        later = slice(np.searchsorted(self._large, start, "right"), None)
        moves = self._large_moves[later]
        large = np.flatnonzero(np.abs(moves) > min(abs(jump) / 2, IMPOSSIBLE / 2))[:_MOVES_SEARCHED]
        undone = np.abs(jump + np.cumsum(moves[large])) < min(abs(jump) / 2, IMPOSSIBLE / 2)
        return int(self._large[later][large[undone][0]]) if undone.any() else len(self._track)
