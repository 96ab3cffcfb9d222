"""What a worker process keeps of a search between its tasks."""

from __future__ import annotations

import pickle
import threading
import time
from contextlib import suppress
from typing import Any

from distributed import get_client

from ..._base.clock import Clock, TimeUp
from ..._base.text import first_line
from ..._errors import BackendError
from .messages import Brief, News, Outcome, Task, brief_name, news_name
from .session import Session

IDLE_SECONDS = 120.0  # after which the caller may have been killed, so the memory is given back

_lock = threading.Lock()
_posts: dict[str, Post] = {}


def _fetch(client: Any, name: str) -> Any:
    """None once the search is over."""
    message = client.get_dataset(name, default=None)
    return message and pickle.loads(message)


class Post:
    """Has a session for each task that runs at once, and a thread that keeps the news fresh."""

    def __init__(self, client: Any, search: str, brief: Brief, news: News) -> None:
        self._client, self._search, self._brief, self._news = client, search, brief, news
        self._clock, self._idle_since = Clock(), time.monotonic()
        self._sessions: list[Session] = []  # those without a task
        self._busy = 0
        threading.Thread(target=self._watch, name="gpu-msr news", daemon=True).start()

    def _watch(self) -> None:
        with suppress(Exception):  # without a scheduler the search is over too
            while news := _fetch(self._client, news_name(self._search)):
                self._news = news
                with _lock:
                    if not self._busy and time.monotonic() > self._idle_since + IDLE_SECONDS:
                        return self._close()
                time.sleep(news.seconds)
        with _lock:
            self._close()

    def _close(self) -> None:
        self._clock.limit = 0.0
        _posts.pop(self._search, None)
        while self._sessions:
            self._sessions.pop().close()

    def lend(self) -> Session:
        """Called with the lock held."""
        idle = self._sessions
        session = idle.pop() if idle else Session(self._brief, lambda: self._news, self._clock)
        self._busy += 1
        return session

    def perform(self, session: Session, task: Task) -> Outcome | None:
        outcome = None
        try:
            with suppress(TimeUp):
                outcome = session.perform(task)
            return outcome
        finally:
            with _lock:
                self._busy, self._idle_since = self._busy - 1, time.monotonic()
                if outcome and self._clock.limit:
                    self._sessions.append(session)
                else:
                    session.close()


def _post_of(search: str) -> Post | None:
    if search not in _posts:
        client = get_client()
        news = _fetch(client, news_name(search))
        if not news or not (brief := _fetch(client, brief_name(search))):
            return None
        _posts[search] = Post(client, search, brief, news)
    return _posts[search]


def perform(search: str, task: bytes) -> tuple[str, bytes | None]:
    """Why this worker is unfit, or else "" and the pickled outcome; None if the search is over."""
    with _lock:
        try:
            if not (post := _post_of(search)):
                return "", None
            session = post.lend()
        except (ImportError, AttributeError) as error:
            return f"cannot load a Mergeable predicate ({first_line(error)})", None
        except BackendError as error:
            return f"has no backend ({error})", None
    outcome = post.perform(session, pickle.loads(task))
    return "", outcome and pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
