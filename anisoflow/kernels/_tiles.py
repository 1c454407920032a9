"""Carry fits into tiles and their results out again.

Inputs are (outer, inner, point) with any strides, so broadcast and transposed views cost no
copy. Results have the fit as their last axis.
"""

from typing import Any, NamedTuple

import numpy as np

from anisoflow.kernels._compile import inner_kernel, kernel
from anisoflow.kernels._irls import HIGHEST, LOWEST, Rules, Tile, fit_tile
from anisoflow.kernels._lanes import (
    WIDTH,
    absolute,
    floor,
    get,
    lanes,
    maximum,
    minimum,
    put,
    where,
)

Array = np.ndarray


class Strided(NamedTuple):
    """A view as flat memory and steps, so that one compiled kernel serves every layout."""

    values: Array
    outer: int
    inner: int
    point: int
    column: int


class Results(NamedTuple):
    """Each is (rows, tiles, WIDTH); one with no rows is not wanted."""

    beta: Array
    variance: Array
    summary: Array
    root: Array
    weight: Array


@kernel
def fit_matrices(
    design: Strided,
    data: Strided,
    weights: Strided,
    shape: tuple[int, int, int],
    tile: Tile,
    rules: Rules,
    results: Results,
) -> None:
    """Fit with a design matrix given for each fit, or one for all."""
    x, starts = tile.x, np.empty(WIDTH, np.int64)
    points, columns = shape[2], x.shape[1]
    known = np.zeros(tile.y.shape, np.float32)
    for first in range(0, shape[0] * shape[1], WIDTH):
        if first == 0 or design.outer or design.inner:
            _locate(design, shape, first, starts)
            for i in range(points):
                check = lanes(0)
                for j in range(columns):
                    at = i * design.point + j * design.column
                    for lane in range(WIDTH):
                        x[i, j, lane] = design.values[np.uintp(starts[lane] + at)]
                    value = get(x, (i, j))
                    check = where(absolute(value) < np.inf, check, np.nan)
                    put(x, (i, j), where(absolute(value) < np.inf, value, 0))
                put(known, i, check)
        _fit(data, weights, known, shape, first, starts, tile, rules, results)


@kernel
def fit_harmonics(
    terms: Array,
    angle: Strided,
    azimuth: Strided,
    data: Strided,
    weights: Strided,
    shape: tuple[int, int, int],
    tile: Tile,
    rules: Rules,
    results: Results,
) -> None:
    """Fit with columns f(angle) g(azimuth), built here from each point's own geometry."""
    starts = np.empty(WIDTH, np.int64)
    known = np.zeros(tile.y.shape, np.float32)
    theta, phi = np.zeros(tile.y.shape, np.float32), np.zeros(tile.y.shape, np.float32)
    radial = np.empty((max(terms[:, 0].max() + 1, 4), WIDTH), np.float32)
    around = np.empty((max(terms[:, 1].max() + 2, 3), WIDTH), np.float32)
    varies = angle.outer or angle.inner or azimuth.outer or azimuth.inner
    for first in range(0, shape[0] * shape[1], WIDTH):
        if first == 0 or varies:
            _load(angle, shape, first, starts, theta)
            _load(azimuth, shape, first, starts, phi)
            _build(terms, theta, phi, shape[2], radial, around, tile.x, known)
        _fit(data, weights, known, shape, first, starts, tile, rules, results)
        lowest, highest = lanes(np.inf), lanes(-np.inf)
        for i in range(shape[2]):
            live = get(tile.prior, i) > 0
            lowest = where(live, minimum(get(theta, i), lowest), lowest)
            highest = where(live, maximum(get(theta, i), highest), highest)
        put(results.summary, (LOWEST, first // WIDTH), lowest)
        put(results.summary, (HIGHEST, first // WIDTH), highest)


@inner_kernel
def _build(
    terms: Array,
    theta: Array,
    phi: Array,
    points: int,
    radial: Array,
    around: Array,
    x: Array,
    known: Array,
) -> None:
    """``radial`` is 1, sin²θ, sin²θ tan²θ, then cosines across the range of angles;
    ``around`` is 1, cos 2φ, sin 2φ, cos 4φ, sin 4φ and so on.
    """
    lowest, highest = lanes(np.inf), lanes(-np.inf)
    for i in range(points):
        lowest, highest = minimum(get(theta, i), lowest), maximum(get(theta, i), highest)
    per_range = 180 / maximum(highest - lowest, 1e-3)
    put(radial, 0, 1)
    put(around, 0, 1)
    for i in range(points):
        angle, azimuth = get(theta, i), get(phi, i)
        check = where(absolute(angle) < 89, where(absolute(azimuth) < 1e6, 0, np.nan), np.nan)
        put(known, i, check)
        angle, azimuth = where(check < 1, angle, 0), where(check < 1, azimuth, 0)
        s = _sine(angle) * _sine(angle)
        put(radial, 1, s)
        put(radial, 2, s * s / (1 - s))
        cosine = where(check < 1, _sine(90 - (angle - lowest) * per_range), 0)
        before, now = lanes(1), cosine
        for k in range(3, len(radial)):
            put(radial, k, now)
            before, now = now, 2 * cosine * now - before
        azimuth -= 180 * floor(azimuth * (1 / 180) + 0.5)
        sine = _sine(azimuth)
        cos2, sin2 = 1 - 2 * sine * sine, 2 * sine * _sine(90 - absolute(azimuth))
        cosine, sine = cos2, sin2
        for k in range(1, len(around) - 1, 2):
            put(around, k, cosine)
            put(around, k + 1, sine)
            cosine, sine = cosine * cos2 - sine * sin2, sine * cos2 + cosine * sin2
        for j in range(len(terms)):
            put(x, (i, j), get(radial, terms[j, 0]) * get(around, terms[j, 1]))


@inner_kernel
def _sine(degrees: Any) -> Any:
    """To float32 precision within ±90°, by its series: a library sine would not vectorise."""
    a = degrees * (np.pi / 180)
    total = lanes(1)
    for k in range(12, 0, -2):
        total = 1 - total * a * a * (1 / (k * (k + 1)))
    return a * total


@inner_kernel
def _locate(source: Strided, shape: tuple[int, int, int], first: int, starts: Array) -> None:
    """Where each lane's fit begins. Lanes past the last fit repeat an earlier one."""
    outer, inner = divmod(first, shape[1])
    for lane in range(WIDTH):
        starts[lane] = min(outer, shape[0] - 1) * source.outer + inner * source.inner
        inner += 1
        if inner == shape[1]:
            outer, inner = outer + 1, 0


@inner_kernel
def _load(
    source: Strided, shape: tuple[int, int, int], first: int, starts: Array, to: Array
) -> None:
    values, step = source.values, source.point
    if not (source.outer or source.inner):
        for i in range(shape[2]):
            put(to, i, values[i * step])
        return
    _locate(source, shape, first, starts)
    for lane in range(WIDTH):
        start = starts[lane]
        for i in range(shape[2]):
            to[i, lane] = values[np.uintp(start + i * step)]


@inner_kernel
def _fit(
    data: Strided,
    weights: Strided,
    known: Array,
    shape: tuple[int, int, int],
    first: int,
    starts: Array,
    tile: Tile,
    rules: Rules,
    results: Results,
) -> None:
    _load(data, shape, first, starts, tile.y)
    _load(weights, shape, first, starts, tile.prior)
    for i in range(shape[2]):
        put(tile.y, i, get(tile.y, i) + get(known, i))
    fit_tile(tile, rules)
    at, p = first // WIDTH, len(tile.beta)
    for j in range(p):
        put(results.beta, (j, at), get(tile.beta, j))
        put(results.variance, (j, at), get(tile.variance, j))
    for j in range(LOWEST):
        put(results.summary, (j, at), get(tile.summary, j))
    for j in range(len(results.root)):
        put(results.root, (j, at), get(tile.root, (j // p, j % p)))
    for i in range(len(results.weight)):
        put(results.weight, (i, at), get(tile.weight, i) / get(tile.prior, i))
