"""Flags that take several values: a list such as 1,2,4, a range such as 2:12, or both."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import click

MOST_VALUES = 10_000


def _range(text: str) -> list[str]:
    """Both ends count. Without a step it is 1 in the last decimal place of the ends."""
    unit = "%" * ("%" in text)
    try:
        first, last, *steps = (Decimal(part.strip().removesuffix("%")) for part in text.split(":"))
        place = min(int(first.as_tuple().exponent), int(last.as_tuple().exponent), 0)
        (step,) = map(abs, steps or [Decimal(1).scaleb(place)])
        if not step.is_finite():
            raise ValueError
        count = int(min(abs(last - first) / step, Decimal(MOST_VALUES))) + 1
        values = [first + i * step.copy_sign(last - first) for i in range(count)]
    except (ValueError, ArithmeticError):
        raise ValueError(f"{text!r} is not a range such as 2:12 or 0.1:0.5:0.2") from None
    if count > MOST_VALUES:
        raise ValueError(f"{text!r} has more than {MOST_VALUES:,} values")
    return [f"{value:f}{unit}" for value in values]


class Several(click.ParamType):  # type: ignore[type-arg]
    """Gives each value with its text."""

    name = "values"

    def __init__(self, one: Callable[..., Any]) -> None:
        self._one = one

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, dict):
            return value
        try:
            parts = [part.strip() for part in str(value).split(",")]
            texts = [text for part in parts for text in (_range(part) if ":" in part else [part])]
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return {text: self._one(text, param, ctx) for text in texts}
