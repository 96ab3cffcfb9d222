"""The stated limits, and checks that name the option at fault."""

import math
import numbers
import re
from fractions import Fraction

from .._errors import InputError
from ..kernels.constants import K

MAX_K: int = K.MAX_K  # a mask is one 64-bit word, and one bit means "outlier"
MAX_DIMENSIONS = 8192
MAX_COLORS = 64  # over all colour columns
MAX_POINTS = 30_000_000  # a symbol keeps a point's number in 25 bits
MAX_COORDINATE = 1e300
MIN_EPS = 1e-9  # the rounding margins of the bound must fit inside eps


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return an option that must be an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low}, not {number}")
    if number > high:
        raise InputError(f"{name} is {number:,}, above the limit of {high:,}")
    return number


def percentage(text: str) -> Fraction | None:
    """The share that a text such as "12.5%" stands for, exactly."""
    found = re.fullmatch(
        r"(\d{1,20}(?:\.\d{0,30})?|\.\d{1,30}|\d{1,20}/0*[1-9]\d{0,20}) *%", text.strip()
    )
    return Fraction(found[1]) / 100 if found else None


def rows_or_share(name: str, value: object, low: int) -> int | Fraction:
    """Return an option that must be a number of rows from `low` on, or a percentage of all."""
    if not isinstance(value, str):
        return whole(name, value, low)
    if (share := percentage(value)) is None or share > 1 or (low and not share):
        least = "above 0%" if low else "from 0%"
        raise InputError(
            f"{name} must be a whole number, or a share {least} to 100% such as '5%', not {value!r}"
        )
    return share


def real(name: str, value: object) -> float:
    """Return an option that must be a number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)


def byte_count(name: str, value: object) -> int:
    """Return an option that must be a number of bytes, or text such as 4GB or 512MiB."""
    if not isinstance(value, str):
        if not 0 <= (number := real(name, value)) < math.inf:
            raise InputError(f"{name} must be finite and not negative, not {value}")
        return int(number)
    size = re.fullmatch(r"(\d{1,20}(?:\.\d*)?|\.\d+) *(?:([kmgt])(i?))?b?", value.strip().lower())
    if not size:
        raise InputError(f"{name} must be a size such as 4GB or 512MiB, not {value!r}")
    digits, prefix, binary = size.groups("")
    return int(float(digits) * (1024 if binary else 1000) ** " kmgt".index(prefix or " "))


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table of points that is empty or beyond the limits."""
    if rows == 0:
        raise InputError("there are no rows: the input is empty")
    if columns == 0:
        raise InputError("the points have no columns")
    if rows > MAX_POINTS:
        raise InputError(f"there are {rows:,} rows, above the limit of {MAX_POINTS:,}")
    if columns > MAX_DIMENSIONS:
        raise InputError(
            f"the points have {columns:,} dimensions, above the limit of {MAX_DIMENSIONS:,}"
        )
