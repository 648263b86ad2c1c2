from .errors import InputError, JumppremiaError, ModelError
from .events import Chain, Delivery, Event, Funding, Premia, Price
from .model.params import PUBLISHED_PARAMS, HawkesParams

__all__ = [
    "PUBLISHED_PARAMS",
    "Chain",
    "Delivery",
    "Event",
    "Funding",
    "HawkesParams",
    "InputError",
    "JumppremiaError",
    "ModelError",
    "Premia",
    "Price",
]
