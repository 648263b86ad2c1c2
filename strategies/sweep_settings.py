"""The `[sweep]` table. docs/sweeps.md describes every key."""

from typing import Any, Literal

from pydantic import Field, field_validator

from jumppremia.engine.estimation.settings import ModelName
from jumppremia.engine.settings import Section


class SweepSettings(Section):
    strategies: tuple[str, ...] = ()
    books: tuple[Literal["signal", "always"], ...] = Field(("signal",), min_length=1)
    models: tuple[ModelName, ...] = ()
    currencies: tuple[str, ...] = ()
    grid: dict[str, Any] = Field(default_factory=dict)
    train_weeks: int = Field(26, ge=2)
    test_weeks: int = Field(13, ge=1)

    @field_validator("grid")
    @classmethod
    def _flatten(cls, grid: dict[str, Any]) -> dict[str, list[Any]]:
        """TOML reads a dotted key as nested tables, unless it is quoted."""
        flat: dict[str, list[Any]] = {}
        for key, values in grid.items():
            if isinstance(values, dict):
                flat |= cls._flatten({f"{key}.{inner}": value for inner, value in values.items()})
            elif isinstance(values, list) and values:
                flat[key] = [value for i, value in enumerate(values) if value not in values[:i]]
            else:
                raise ValueError(f"{key} needs a list of the values to try")
        return flat
