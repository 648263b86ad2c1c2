from .backtest.backtester import run_backtest
from .backtest.journal import Results
from .backtest.performance import drawdown, max_drawdown, sharpe_ratio
from .black import black_delta, black_price, black_vega, implied_vol
from .errors import InputError, JumppremiaError, ModelError
from .events import Chain, Delivery, Event, Funding, Premia, Price
from .model.calibration import Calibration, SmileProblem, calibrate, calibrate_many
from .model.fit import HawkesFit, assess_params, fit_hawkes
from .model.greeks import Greeks, model_delta, model_greeks
from .model.intensity import IntensityState, classify_jumps, filter_intensities
from .model.market import SimulatedMarket, simulate_market
from .model.measure import chi_for_premia, jump_premia, q_intensities, q_params
from .model.params import PUBLISHED_PARAMS, HawkesParams
from .model.pricing import model_prices, model_smile, risk_neutral_density
from .model.radon_nikodym import radon_nikodym, weighted_paths
from .model.residuals import KSTest, time_change_residuals
from .model.simulation import simulate_daily_returns, simulate_jumps, simulate_log_returns

__all__ = [
    "PUBLISHED_PARAMS",
    "Calibration",
    "Chain",
    "Delivery",
    "Event",
    "Funding",
    "Greeks",
    "HawkesFit",
    "HawkesParams",
    "InputError",
    "IntensityState",
    "JumppremiaError",
    "KSTest",
    "ModelError",
    "Premia",
    "Price",
    "Results",
    "SimulatedMarket",
    "SmileProblem",
    "assess_params",
    "black_delta",
    "black_price",
    "black_vega",
    "calibrate",
    "calibrate_many",
    "chi_for_premia",
    "classify_jumps",
    "drawdown",
    "filter_intensities",
    "fit_hawkes",
    "implied_vol",
    "jump_premia",
    "max_drawdown",
    "model_delta",
    "model_greeks",
    "model_prices",
    "model_smile",
    "q_intensities",
    "q_params",
    "radon_nikodym",
    "risk_neutral_density",
    "run_backtest",
    "sharpe_ratio",
    "simulate_daily_returns",
    "simulate_jumps",
    "simulate_log_returns",
    "simulate_market",
    "time_change_residuals",
    "weighted_paths",
]
