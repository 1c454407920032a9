"""Hold BLAS and OpenMP to one thread while our tasks run, or they multiply dask's threads."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

_LOCK = threading.Lock()
_limits: list[Any] = []
_users = 0


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """The limit is the whole process's, so the last task to leave lifts it."""
    global _users
    with _LOCK:
        libraries = _libraries(len(sys.modules))
        if any(library.num_threads != 1 for library in libraries.lib_controllers):
            _limits.append(libraries.limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            while _limits and not _users:
                _limits.pop().restore_original_limits()
