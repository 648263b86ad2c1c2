"""The name under which `ranking` was first released."""

from jumppremia.reports.ranking import Ranking, deflated_sharpe, rank_trials

__all__ = ["Ranking", "deflated_sharpe", "rank_trials"]
