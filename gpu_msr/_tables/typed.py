"""What files with typed cells have in common, and .npy."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.limits import check_shape
from .._base.types import Array
from .._errors import InputError
from .table import Column, Table


@contextmanager
def library(source: str, kind: str) -> Iterator[None]:
    """The libraries fail on a damaged file with many types of error."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f'reading {kind} needs {error.name}; run pip install ".[tables]" in the gpu-msr '
            "checkout"
        ) from None
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source} cannot be read as {kind}: {error}") from None


def text_of(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return "" if cell is None else str(cell)


def _column(values: Array) -> Column:
    return values if values.dtype.kind in "iuf" else [text_of(cell) for cell in values.tolist()]


def read_npy(data: bytes, source: str) -> Table:
    with library(source, ".npy"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if (
        array.dtype.names
        and array.ndim == 1
        and not any(array[n].ndim > 1 for n in array.dtype.names)
    ):
        names, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
    elif array.ndim in (1, 2) and not array.dtype.names:
        columns = list(np.atleast_2d(array.T))
        names = [str(i + 1) for i in range(len(columns))]
    else:
        raise InputError(f"{source} holds an array of shape {array.shape}, which is no table")
    check_shape(len(array), min(len(names), 1))
    return Table(source, names, list(map(_column, columns)), np.arange(len(array)) + 1, "row")
