"""What a job may use: memory, workers and a scheduler."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import psutil

from anisoflow.engine._allocator import release
from anisoflow.errors import InputError


@dataclass(frozen=True)
class Resources:
    """The settings in force. None leaves the choice to the machine."""

    memory: int | None = None
    workers: int | None = None
    scheduler: Any = None
    progress: bool = False


_CURRENT: ContextVar[Resources] = ContextVar("resources")


def current() -> Resources:
    """The settings of the innermost ``resources`` block."""
    return _CURRENT.get(Resources())


@contextmanager
def resources(
    memory: str | float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Iterator[None]:
    """Set what ``ingest``, ``write_store`` and ``export`` may use inside a ``with`` block.

    None of these changes a result, so all may differ when a job is resumed. ``workers`` and
    ``scheduler`` also hold for a plain ``.compute()``.

    Args:
        memory: A ceiling on the resident memory of all our processes on this machine, as
            ``"2GB"`` or in bytes. By default, half of what is free.
        workers: How many blocks to work on at once. By default, one for each core.
        scheduler: A Dask scheduler's address, or a ``distributed.Client``. By default the
            active client, and threads if there is none.
        progress: Show the rate and the time left.
    """
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"workers cannot be {workers!r}. Give a whole number, 1 or more.")
    given = {"memory": parse_size(memory), "workers": workers, "progress": progress}
    with ExitStack() as stack:
        if workers is not None:
            import dask

            stack.enter_context(dask.config.set(num_workers=int(workers)))
        if scheduler is not None:
            from anisoflow.engine._cluster import connected

            given["scheduler"] = stack.enter_context(connected(scheduler))
        chosen: dict[str, Any] = {name: v for name, v in given.items() if v is not None}
        stack.callback(_CURRENT.reset, _CURRENT.set(replace(current(), **chosen)))
        yield


def parse_size(size: str | float | None) -> int | None:
    """Bytes in ``"1.5GB"``, ``"512 MiB"``, ``"2g"`` or a number."""
    if size is None:
        return None
    if isinstance(size, Real) and 0 < size < float("inf"):
        return int(size)
    found = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?|\.\d+) *(?:([kmgt])(i?))?b?", str(size).lower())
    if not found or float(found[1]) == 0:
        raise InputError(f"memory cannot be {size!r}. Give a size such as 2GB or 800MB.")
    power = " kmgt".index(found[2] or " ")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** power)


def size_text(size: float) -> str:
    """A size as people write it, in a form that ``--memory`` takes back."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= 0.9995 * scale:
            return (
                f"{size / scale:.3g}{unit}" if size < 999 * scale else f"{size / scale:.0f}{unit}"
            )
    return f"{size:.0f}B"


def cores() -> int:
    """The cores that this process may use, within any limit of its container or batch job."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count or 1, -(-int(quota) // int(period)))
    return count or 1


def resident() -> int:
    """This process's resident memory, mapped pages included, once it has let go what it can."""
    release()
    return psutil.Process().memory_info().rss


def default_memory(task: int) -> int:
    """What we hold now and half of what is free, or up to all of it if one task needs that."""
    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - resident())
    return resident() + min(free, max(free // 2, 2 * task))
