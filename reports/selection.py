"""Forwards to `ranking`, for programs that import it by this name."""

from jumppremia.reports.ranking import Ranking, deflated_sharpe, rank_trials

__all__ = ["Ranking", "deflated_sharpe", "rank_trials"]
