"""Forwards imports of `engine.model.*`, the paths of release 0.1, to where each module lives."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

__all__: list[str] = []
__path__: list[str] = []

_ROOMS = {
    "estimation": "fit intensity likelihood residuals schedule thresholds",
    "pricing": "calibration fourier greeks least_absolute measure riccati search simd slices "
    "uncertainty",
    "simulation": "market market_maker radon_nikodym",
}
_HOMES = {name: [f"{room}.{name}"] for room, names in _ROOMS.items() for name in names.split()} | {
    "params": ["params"],
    "pricing": ["pricing.prices"],
    "settings": ["estimation.settings", "pricing.settings"],
    "simulation": ["simulation.paths"],
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        parent, _, name = fullname.rpartition(".")
        return ModuleSpec(fullname, self) if parent == __name__ and name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__.rpartition(".")[2]]:
            names = vars(import_module(f"jumppremia.engine.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


sys.meta_path.append(_Forwarder())
