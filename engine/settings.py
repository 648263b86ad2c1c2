"""Base class of every settings table."""

from difflib import get_close_matches
from typing import get_args

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator

__all__ = ["Section"]


class Section(BaseModel):
    """Frozen settings that refuse an unknown key and suggest the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: object) -> object:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(
                    f"unknown key {key!r}; {suggest(str(key), list(cls.model_fields))}"
                )
        return values

    @field_validator("*", mode="before")
    @classmethod
    def _ignore_case_of_choices(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, str) and info.field_name:
            kind = cls.model_fields[info.field_name].annotation
            if any(value.lower() in get_args(part) for part in (kind, *get_args(kind))):
                return value.lower()
        return value


def suggest(name: str, known: list[str]) -> str:
    """The nearest of the known names as a question, or all of them if none is near."""
    nearest = get_close_matches(name.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
