"""The kinds of value in a route, read as people write them, and their limits."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from fleetopt import checks

MAX_BUSES = 10_000
MAX_MINUTES = 100_000
MAX_CAPACITY = 10**6
MAX_RATE = 10**7  # passengers an hour at one stop


def fault(why: str, *place: str | int) -> ValidationError:
    """A fault that only the whole route shows. `place` leads from what is being checked to the value."""
    return ValidationError.from_exception_data(
        "Route", [{"type": "value_error", "loc": place, "input": None, "ctx": {"error": why}}]
    )


def cause(error: Any) -> str:
    """What is wrong with a value, from one of the `errors()` of a ValidationError."""
    if error["type"] == "missing":
        return "is missing"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    rule, *_ = re.split(", (?=[a-z])", re.sub(r"^\w+ should", "must", error["msg"]))  # pydantic may add a why
    return f"{rule}, not {error['input']!r:.60}"


def fold(name: str) -> str:
    """The form in which names are compared: letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{value!r} has a decimal comma or a thousands separator; write numbers like 1234.5")
    return value


def _share(value: Any, read: Callable[[Any], float]) -> float:
    """Read 0.95, 95 and "95%" alike."""
    percent = str(_number(value)).strip().endswith("%")
    number = read(value.strip()[:-1].strip() if percent else value)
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
        if re.search(r"[\x00-\x1f\x7f-\x9f]", value):
            raise ValueError("must not hold control characters")
    return value


def _switch(value: Any) -> Any:
    """Read true, "True" and "yes" alike. A number is refused: `hold = 1` may be meant as minutes."""
    if (word := fold(str(value))) not in ("true", "yes", "false", "no"):
        raise ValueError(f"must be true or false, not {value!r:.60}")
    return word


def _time_of_day(value: Any) -> str:
    """Read "7:00", "07:00:00" and TOML's own 07:00:00 alike."""
    if not (match := re.fullmatch(r"\s*([0-9]{1,2}):([0-5][0-9])(:00)?\s*", str(value))):
        raise ValueError(
            f'must be hours and minutes in quotes, such as "07:30" or "25:00", not {value!r:.60}'
        )
    return f"{match[1]:0>2}:{match[2]}"


Switch = Annotated[bool, BeforeValidator(_switch)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Minutes = Annotated[Amount, Field(le=MAX_MINUTES)]
Interval = Annotated[Minutes, Field(gt=0)]
Seconds = Annotated[Amount, Field(le=3600)]
Buses = Annotated[int, Field(ge=1, le=MAX_BUSES), BeforeValidator(_number)]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_text)]
Seats = Annotated[int, Field(ge=1, le=MAX_CAPACITY), BeforeValidator(_number)]
Rate = Annotated[Amount, Field(le=MAX_RATE)]
Share = Annotated[float, WrapValidator(_share)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class Checked(BaseModel):
    """A frozen record that answers an unknown key with the nearest valid one."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        keys = [str(field.validation_alias or name) for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in keys and key not in cls.model_fields:
                raise ValueError(checks.unknown("key", key, keys))
        return data

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return self.model_validate({**dict(self), **changes})
