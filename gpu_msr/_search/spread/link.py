"""All that a search asks of Dask. It waits for no answer, so a slow scheduler does not slow it."""

from __future__ import annotations

import asyncio
import os
import warnings
from collections.abc import Coroutine
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from ..._base.clock import Clock
from ..._base.text import first_line
from ..._errors import BackendError, InputError
from .connecting import PARTING_SECONDS, compare_versions
from .entry import Reply, entry
from .messages import Brief, News, Task, brief_name, news_name

PROMPT_SECONDS = 0.02  # within which most answers come, and for which they are awaited
ANSWER_SECONDS = 60.0  # after which a silent scheduler counts as lost
RETRIES = 2  # of a task that raises an error; Dask repeats those of a dead worker anyway

T = TypeVar("T")


class LinkError(Exception):
    """The workers are of no more use."""


def _pickled(message: object) -> bytes:
    import cloudpickle  # a predicate may be a lambda

    return bytes(cloudpickle.dumps(message))


def _lost(error: BaseException) -> LinkError:
    return LinkError(f"the scheduler is lost ({first_line(error)})")


async def _fetched(future: Any) -> Any:
    return await future


class Link:
    """One search's use of a client. It makes one call at a time, each once it is `ready`.

    `threads` has those of each worker at the last count. `difference` says how the scheduler's
    Dask differs from ours, which may be why a call fails.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._search = client, f"gpu-msr-{os.urandom(8).hex()}"
        self.threads: dict[str, int] = {}
        self.difference: str | None = None
        self._published = False
        self._call: Future[None] | None = None  # the one whose answer is still to be seen
        self._deadline = Clock()
        self._futures: dict[Future[Reply], Any] = {}  # Dask's, of each reply that is awaited

    def _start(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        """In the client's event loop, where its methods do not block."""
        try:
            if self._client.status != "running":
                raise ConnectionError(f"the client is {self._client.status}")
            return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)
        except Exception as error:
            work.close()
            raise _lost(error) from None

    def _ask(self, work: Coroutine[Any, Any, None], size: int = 0) -> None:
        self._call, self._deadline = self._start(work), Clock(ANSWER_SECONDS + size / 1e6)
        wait([self._call], PROMPT_SECONDS)

    @property
    def ready(self) -> bool:
        """Whether the last call has been answered. If it has failed, this raises LinkError."""
        if self._call and self._call.done():
            call, self._call = self._call, None
            try:
                call.result()
            except BackendError:
                raise
            except Exception as error:
                raise _lost(error) from None
        if self._call and not self._deadline.left:
            raise _lost(TimeoutError(f"no answer in {self._deadline.limit:.0f} s"))
        return not self._call

    def count_workers(self) -> None:
        async def count() -> None:
            if self.difference is None:
                self.difference = await compare_versions(self._client)
            self.threads = dict(await self._client.nthreads())

        self._ask(count())

    def tell(self, news: News, brief: Brief | None = None) -> None:
        """The brief must come with the first news."""
        try:
            messages = {brief_name(self._search): _pickled(brief)} if brief else {}
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(
                f"a Mergeable predicate cannot be sent to the workers: {first_line(error)}"
            ) from None
        messages[news_name(self._search)] = _pickled(news)

        async def put() -> None:
            for name, message in messages.items():
                await self._client.publish_dataset(message, name=name, override=True)

        self._published = True
        self._ask(put(), sum(map(len, messages.values())))

    def submit(self, task: Task, workers: list[str] | None) -> Future[Reply]:
        """The reply is fetched in the background. To give the task up, `release` it."""
        call, key = entry(self._search, _pickled(task)), f"{self._search}-{task.number}"
        where = {"workers": workers, "allow_other_workers": True} if workers else {}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # each string goes once
                future = self._client.submit(call, key=key, retries=RETRIES, **where)
        except Exception as error:
            raise _lost(error) from None
        reply: Future[Reply] = self._start(_fetched(future))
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
        """Take the news and the brief off the scheduler, which stops all tasks.

        If it is slow to answer, that goes on in the background.
        """

        async def remove(last: Future[None] | None) -> None:
            with suppress(Exception):  # a scheduler that is lost holds nothing
                if last:
                    await asyncio.wrap_future(last)
            with suppress(Exception):
                for name in (news_name(self._search), brief_name(self._search)):
                    await self._client.unpublish_dataset(name)

        if self._published:
            self._published = False
            with suppress(LinkError):
                wait([self._start(remove(self._call))], PARTING_SECONDS)
