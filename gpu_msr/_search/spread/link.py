"""All that the caller asks of Dask."""

from __future__ import annotations

import asyncio
import logging
import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..._base.clock import Clock, TimeUp
from ..._base.text import first_line
from ..._errors import BackendError, InputError
from .entry import Reply, build, entry
from .messages import Brief, News, Task, brief_name, news_name

CONNECT_SECONDS = 10.0
ANSWER_SECONDS = 60.0  # after which a silent scheduler counts as lost
PARTING_SECONDS = 2.0  # the same, when a search ends
RETRIES = 2  # of a task that raises an error; Dask repeats those of a dead worker anyway
_LOGGERS = "distributed", "distributed.client", "tornado", "asyncio"


class LinkError(Exception):
    """The workers are of no more use."""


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


def check_client(client: Any) -> None:
    if not hasattr(client, "submit") or not isinstance(client, _distributed().Client):
        raise InputError(f"client must be a distributed.Client, not {client!r}")
    if client.asynchronous:
        raise InputError("client must be a blocking distributed.Client, not an asynchronous one")
    if client.status != "running":
        raise BackendError(f"the Dask scheduler cannot be reached: the client is {client.status}")


def _pickled(message: object) -> bytes:
    import cloudpickle  # a predicate may be a lambda

    return bytes(cloudpickle.dumps(message))


def _lost(error: Exception) -> LinkError:
    return LinkError(f"the scheduler is lost ({first_line(error)})")


async def _fetched(future: Any) -> Any:
    return await future


class Link:
    """One search's use of a client. A call that fails raises LinkError."""

    def __init__(self, client: Any, clock: Clock) -> None:
        self._client, self._clock = client, clock
        self._search = f"gpu-msr-{os.urandom(8).hex()}"
        self._published = False
        self._futures: dict[Future[Reply], Any] = {}  # Dask's, of each reply that is awaited

    def _ask(self, call: Callable[..., Any], most: float = ANSWER_SECONDS) -> Any:
        try:
            if self._client.status != "running":
                raise ConnectionError(f"the client is {self._client.status}")
            return call(callback_timeout=min(most, self._clock.left + PARTING_SECONDS))
        except Exception as error:
            raise _lost(error) if self._clock.left else TimeUp from None

    def threads(self) -> dict[str, int]:
        """Of each worker, by its address."""
        return dict(self._ask(self._client.nthreads))

    def _put(self, name: str, message: bytes) -> None:
        """`publish_dataset` takes no timeout, but in the client's event loop it does not block."""

        async def put() -> None:
            await self._client.publish_dataset(message, name=name, override=True)

        self._published = True
        self._ask(partial(self._client.sync, put), ANSWER_SECONDS + len(message) / 1e6)

    def publish(self, brief: Brief) -> None:
        try:
            message = _pickled(brief)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(
                f"a Mergeable predicate cannot be sent to the workers: {first_line(error)}"
            ) from None
        self._put(brief_name(self._search), message)

    def tell(self, news: News) -> None:
        self._put(news_name(self._search), _pickled(news))

    def submit(self, task: Task, workers: list[str] | None) -> Future[Reply]:
        """The reply is fetched in the background. To give the task up, `release` it."""
        client, arguments = self._client, (build(), self._search, _pickled(task))
        where = {"workers": workers, "allow_other_workers": True} if workers else {}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # each string goes once
                future = client.submit(entry(), *arguments, pure=False, retries=RETRIES, **where)
            reply = asyncio.run_coroutine_threadsafe(_fetched(future), client.loop.asyncio_loop)
        except Exception as error:
            raise _lost(error) from None
        self._futures[reply] = future
        reply.add_done_callback(self.release)
        return reply

    def release(self, reply: Future[Reply]) -> None:
        """Let Dask forget a task, which also ends the wait for its reply.

        A reply must never be cancelled. Dask merges a client's fetches, so that would cancel
        the others too, and can leave the client unable to fetch anything again.
        """
        if (future := self._futures.pop(reply, None)) is not None:
            future.release()

    def withdraw(self) -> None:
        """Take the news and the brief off the scheduler, which stops all tasks."""
        if self._published and self._client.status == "running":
            with suppress(Exception):  # a scheduler that is lost holds nothing
                for name in (news_name(self._search), brief_name(self._search)):
                    self._client.unpublish_dataset(name, callback_timeout=PARTING_SECONDS)
        self._published = False
