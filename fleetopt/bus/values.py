"""The kinds of value in a route, read as people write them, and their limits."""

import datetime
import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fleetopt import checks

MAX_BUSES = 10_000
MAX_MINUTES = 100_000
MAX_CAPACITY = 10**6
MAX_RATE = 10**7  # passengers an hour at one stop


class PlacedError(ValueError):
    """A fault that only the whole route shows. `place` leads to the value, as in ("periods", 2, "from")."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


def fold(name: str) -> str:
    """The form in which names are compared: letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{value!r} has a decimal comma or a thousands separator; write numbers like 1234.5")
    return value


def _share(value: Any) -> Any:
    """Read 0.95, 95 and "95%" alike."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    try:
        number = float(_number(value).strip().removesuffix("%") if isinstance(value, str) else _number(value))
    except (TypeError, OverflowError):
        return value
    except ValueError:
        _number(value)
        return value
    share = float(f"{number / 100:.15g}") if percent or number >= 50 else number
    if not 0 < share < 1:
        raise ValueError(
            f'must be a share above 0 and below 1, such as 0.95, or a percentage such as "95%", not {value!r}; '
            "no simulation can show that 100% are on time"
        )
    return share


def _text(value: Any) -> Any:
    if type(value) is int:
        return str(value)
    if isinstance(value, str):
        value = " ".join(value.split())
        if any(unicodedata.category(character) == "Cc" for character in value):
            raise ValueError("must not hold control characters")
    return value


def _switch(value: Any) -> Any:
    """Read true, "True" and "yes" alike. A number is refused: `hold = 1` may be meant as minutes."""
    words = {"true": True, "yes": True, "false": False, "no": False}
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and fold(value) in words:
        return words[fold(value)]
    raise ValueError(f"must be true or false, not {value!r:.60}")


def _time_of_day(value: Any) -> str:
    """Read "7:00", "07:00:00" and TOML's own 07:00:00 alike."""
    text = str(value) if isinstance(value, str | datetime.time) else ""
    if not (match := re.fullmatch(r"\s*([0-9]{1,2}):([0-5][0-9])(:00)?\s*", text)):
        raise ValueError(
            f'must be hours and minutes in quotes, such as "07:30" or "25:00", not {value!r:.60}'
        )
    return f"{match[1]:0>2}:{match[2]}"


Switch = Annotated[bool, BeforeValidator(_switch)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Minutes = Annotated[Amount, Field(le=MAX_MINUTES)]
Seconds = Annotated[Amount, Field(le=3600)]
Buses = Annotated[int, Field(ge=1, le=MAX_BUSES), BeforeValidator(_number)]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_text)]
Seats = Annotated[int, Field(ge=1, le=MAX_CAPACITY), BeforeValidator(_number)]
Rate = Annotated[Amount, Field(le=MAX_RATE)]
Share = Annotated[float, BeforeValidator(_share)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class Checked(BaseModel):
    """A frozen record that answers an unknown key with the nearest valid one."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                keys = [str(field.validation_alias or name) for name, field in cls.model_fields.items()]
                if key not in keys:
                    raise ValueError(checks.unknown("key", key, keys))
        return data

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return self.model_validate({**dict(self), **changes})
