"""Get a Dask client, and refuse one that cannot be used."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..._base.text import first_line
from ..._errors import BackendError, InputError
from .entry import python

CONNECT_SECONDS = 10.0
PARTING_SECONDS = 1.0  # for which a scheduler is awaited where the solve can do without its answer
MONTHS_APART = 12  # Dask's calls change between releases, and those so far apart are not tried
_LOGGERS = "distributed", "distributed.client", "tornado", "asyncio"


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise BackendError(
            'several workers need Dask; run pip install ".[dask]" in the gpu-msr checkout'
        ) from None
    return distributed


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A command's client of a scheduler. We report each failure in a line, so Dask logs none."""
    distributed, loggers = _distributed(), [logging.getLogger(name) for name in _LOGGERS]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    client = _client_of(distributed, address)
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=PARTING_SECONDS)


def _client_of(distributed: Any, address: str) -> Any:
    try:
        host, port = distributed.comm.get_address_host_port(address, strict=False)
        if not host or not 0 < port < 1 << 16:
            raise ValueError("it needs a host, and a port from 1 to 65535")
    except (ValueError, NotImplementedError) as error:
        raise InputError(
            f"{address!r} is no address of a Dask scheduler, such as tcp://host:8786: {error}"
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = first_line(error.__cause__ or error).rpartition(">: ")[2]
        if isinstance(error.__cause__ or error, asyncio.TimeoutError):
            cause = f"no answer in {CONNECT_SECONDS:g} s"
        raise BackendError(f"the Dask scheduler at {address} cannot be reached: {cause}") from None


def _month_of(release: str) -> int:
    """Dask numbers its releases by year and month."""
    year, month = release.split(".")[:2]
    return 12 * int(year) + int(month)


async def compare_versions(client: Any) -> str:
    """Refuse a scheduler that our tasks could harm. Returns how its Dask differs, if it does."""
    found = await client.scheduler.versions(packages=[])
    if (theirs := ".".join(found["host"]["python"].split(".")[:2])) != python():
        raise BackendError(
            f"the Dask scheduler runs Python {theirs}, but the caller runs {python()}; "
            "use the same on both"
        )
    theirs, ours = found["packages"]["distributed"], _distributed().__version__
    difference = (
        f"the scheduler has Dask {theirs}, but the caller has {ours}; install the same on both"
    )
    with suppress(ValueError):  # a build of one's own may have any version
        if abs(_month_of(theirs) - _month_of(ours)) >= MONTHS_APART:
            raise BackendError(difference)
    return difference if theirs != ours else ""


def check_client(client: Any) -> None:
    if not hasattr(client, "submit") or not isinstance(client, _distributed().Client):
        raise InputError(f"client must be a distributed.Client, not {client!r}")
    if client.asynchronous:
        raise InputError("client must be a blocking distributed.Client, not an asynchronous one")
    if client.status != "running":
        raise BackendError(f"the Dask scheduler cannot be reached: the client is {client.status}")
    # A scheduler that is slow or lost is left to the link, which asks again before it sends a task.
    with suppress(OSError, asyncio.TimeoutError):
        client.sync(compare_versions, client, callback_timeout=PARTING_SECONDS)
