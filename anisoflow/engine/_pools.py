"""Hold BLAS and OpenMP to one thread while our tasks run, or they multiply dask's threads."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from anisoflow.engine._allocator import reusing

_LOCK = threading.Lock()
_held = ExitStack()
_users = 0


@contextmanager
def single_threaded() -> Iterator[None]:
    """Most limits are the whole process's, so the last task to leave lifts them."""
    global _users
    with _LOCK:
        libraries = _libraries(len(sys.modules))
        if not _users:
            _held.enter_context(reusing())
            if _is_threaded(libraries):
                _held.enter_context(_keeper(libraries))
        _users += 1
    try:
        with ExitStack() as own:
            if _is_threaded(libraries):  # OpenMP has a limit for each thread
                own.enter_context(libraries.limit(limits=1))
            yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _held.close()


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _is_threaded(libraries: Any) -> bool:
    return any(library.num_threads != 1 for library in libraries.lib_controllers)


@contextmanager
def _keeper(libraries: Any) -> Iterator[None]:
    """threadpoolctl lets only the thread that set a limit lift it, so one thread does both."""
    ready, done = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with libraries.limit(limits=1):
                ready.set()
                done.wait()
        finally:
            ready.set()

    thread = threading.Thread(target=keep, daemon=True)
    thread.start()
    ready.wait()
    yield
    done.set()
    thread.join()
