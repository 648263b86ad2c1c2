"""The settings file. docs/settings.md describes every key."""

import tomllib
from pathlib import Path

from pydantic import Field, ValidationError

from jumppremia.engine.errors import InputError
from jumppremia.engine.model.settings import CalibrationSettings, ModelSettings
from jumppremia.engine.settings import Section

__all__ = ["Settings", "load_settings"]


class Settings(Section):
    db: Path = Path("jumppremia.duckdb")
    snapshot_hour: int = Field(9, ge=0, le=23)
    model: ModelSettings = ModelSettings()
    calibration: CalibrationSettings = CalibrationSettings()


def load_settings(path: str | Path) -> Settings:
    """Read a TOML file. Validators find its folder in their context, as `folder`."""
    path = Path(path)
    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
        return Settings.model_validate(values, context={"folder": path.absolute().parent})
    except (tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from error
