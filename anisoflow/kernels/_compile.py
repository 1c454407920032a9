"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call: serial, cached, and free of the GIL, so dask's threads share it.

    The fast-math flags allow vectorised sums and fused multiplies, and keep NaN tests alive.
    Division by zero gives inf or NaN, as in NumPy.
    """
    flags = {"contract", "reassoc", "arcp", "nsz"}
    return cast(F, njit(nogil=True, cache=True, fastmath=flags, error_model="numpy")(function))


def exact_kernel(function: F) -> F:
    """`kernel` without fast-math, for loops along an axis that blocks may cut.

    Fast-math may round a loop's vector body and its scalar tail differently, and then a sample's
    last bit would depend on where its block begins.
    """
    return cast(F, njit(nogil=True, cache=True, error_model="numpy")(function))
