"""The regular grid that line numbers span, and the limits on its size."""

from __future__ import annotations

import numpy as np

MAX_BINS = 100_000_000
MAX_SPARSITY = 100  # bins of the grid for each bin that has traces
MAX_FOLD = 100_000
_ANY_SPARSITY = 10_000  # bins: so small a grid is harmless


def are_line_numbers(values: np.ndarray) -> np.ndarray:
    """True for whole numbers that four bytes can hold."""
    with np.errstate(invalid="ignore"):
        whole = True if values.dtype.kind == "i" else np.abs(values - np.round(values)) < 0.01
        return whole & (np.abs(values) < 2**31)


def axis_of(numbers: np.ndarray) -> range:
    """From the lowest line number to the highest, by the largest step that meets them all."""
    whole = np.round(numbers).astype(np.int64)
    first = int(whole.min())
    return range(first, int(whole.max()) + 1, int(np.gcd.reduce(whole - first)) or 1)


def grid_size(inline: np.ndarray, xline: np.ndarray) -> int:
    """The number of bins in the grid that line numbers span."""
    return len(axis_of(inline)) * len(axis_of(xline))


def bin_keys(inline: np.ndarray | int, xline: np.ndarray | int) -> np.ndarray:
    """One integer for each bin, which sorts by inline and then xline."""
    inline, xline = (np.round(numbers).astype(np.int64) for numbers in (inline, xline))
    return (inline << 32) + (xline + 2**31)


def key_lines(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The line numbers behind `bin_keys`."""
    return keys >> 32, (keys & 0xFFFFFFFF) - 2**31


def axis_text(axis: range) -> str:
    """``"101 to 115"``, with the step if it is not 1."""
    if len(axis) == 1:
        return str(axis[0])
    return f"{axis[0]} to {axis[-1]}" + (f" by {axis.step}" if axis.step > 1 else "")


def grid_text(inlines: range, xlines: range) -> str:
    return (
        f"{len(inlines):,} x {len(xlines):,} bins "
        f"(inline {axis_text(inlines)}, xline {axis_text(xlines)})"
    )


def past_limit(inlines: range, xlines: range, occupied: int) -> str | None:
    """Which limit a grid breaks, if at most so many of its bins have traces."""
    bins = len(inlines) * len(xlines)
    if bins > max(_ANY_SPARSITY, MAX_SPARSITY * occupied):
        return f"with traces in under 1 of every {MAX_SPARSITY}, the limit"
    return f"past the limit of {MAX_BINS:,}" if bins > MAX_BINS else None
