"""The kinds of value that a document holds, read strictly."""

import math
from collections.abc import Callable
from numbers import Real as RealNumber
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, StrictStr


def describe(value: object) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return "text"
    if isinstance(value, RealNumber):
        return "a number"
    return "an object" if isinstance(value, dict) else f"a {type(value).__name__}"


def check_text(text: str) -> str:
    """Refuses what no database or JSON reader can hold."""
    if "\0" in text:
        raise ValueError("this holds a NUL character: remove it")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ValueError("this holds half of a surrogate pair: write it as valid Unicode") from None
    return text


def read_real(value: object) -> float | str:
    if isinstance(value, str):
        return check_text(value)
    if isinstance(value, bool) or not isinstance(value, RealNumber):
        raise ValueError(f"give a number or a formula, not {describe(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError("give a finite number, not NaN, infinity or one beyond 1e308")
    return number


def _count(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, RealNumber):
        raise ValueError(f"give a whole number, not {describe(value)}")
    number = float(read_real(value))
    if not number.is_integer():
        raise ValueError(f"give a whole number, not {number:g}")
    return int(number)


def _as_list(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _one_or_many(value: object) -> float | str | list[float | str]:
    value = _as_list(value)
    if not isinstance(value, list | tuple):
        return read_real(value)
    items = []
    for index, item in enumerate(value):
        try:
            items.append(read_real(item))
        except ValueError as error:
            raise ItemError(index, str(error)) from None
    return items


class ItemError(ValueError):
    """One item of a list is wrong."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def _validated(read: Callable[[object], object], schema: Any) -> PlainValidator:
    # One validator for a whole union gives one error, where pydantic would give one for each arm.
    return PlainValidator(read, json_schema_input_type=schema)


Text = Annotated[StrictStr, AfterValidator(check_text)]
Label = Annotated[StrictStr, Field(max_length=1000), AfterValidator(check_text)]
Count = Annotated[int, BeforeValidator(_count)]
Real = Annotated[float | str, _validated(read_real, float | str)]
Reals = Annotated[list[Real], BeforeValidator(_as_list)]
RealOrReals = Annotated[
    float | str | list[float | str], _validated(_one_or_many, float | str | list[float | str])
]
