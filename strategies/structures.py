"""The paper's eleven option structures, all net short."""

from jumppremia.engine.backtest.settings import Leg

__all__ = ["STRUCTURES"]

_ATM_CALL, _ATM_PUT = Leg(option="call", moneyness=1), Leg(option="put", moneyness=1)
_CALL_25, _PUT_25 = Leg(option="call", delta=0.25), Leg(option="put", delta=0.25)
_CALL_10, _PUT_10 = Leg(option="call", delta=0.1), Leg(option="put", delta=0.1)

STRUCTURES: dict[str, tuple[Leg, ...]] = {
    "atm_call": (_ATM_CALL,),
    "25d_call": (_CALL_25,),
    "10d_call": (_CALL_10,),
    "atm_put": (_ATM_PUT,),
    "25d_put": (_PUT_25,),
    "10d_put": (_PUT_10,),
    "call_spread": (
        Leg(option="call", delta=0.5, ratio=1),
        Leg(option="call", delta=0.25, ratio=-2),
    ),
    "put_spread": (Leg(option="put", delta=0.5, ratio=1), Leg(option="put", delta=0.25, ratio=-2)),
    "atm_straddle": (_ATM_CALL, _ATM_PUT),
    "25d_strangle": (_CALL_25, _PUT_25),
    "10d_strangle": (_CALL_10, _PUT_10),
}
