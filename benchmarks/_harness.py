"""Timing and tables shared by the benchmarks."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence

from threadpoolctl import threadpool_limits


def best_time(job: Callable[[], object], repeats: int = 3, *, warm: bool = True) -> float:
    """The fastest of several runs in seconds, with BLAS on one thread, after one to compile."""
    times = []
    with threadpool_limits(1):
        if warm:
            job()
        for _ in range(repeats):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return min(times)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print results as Markdown, with the machine that they came from."""
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"\n### {title} ({machine})\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
