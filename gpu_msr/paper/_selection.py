"""Algorithm 1, on many (string, radius guess) pairs at once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backends import Backend, DeviceArray, DeviceError, Job, open_backend
from .._base.limits import MAX_K, whole
from .._base.types import Array, Floats
from .._device.tiling import arranged, frame_of
from .._errors import InputError
from .._model.options import BACKEND, check_paper_eps
from .._model.problem import scaled
from ..kernels.constants import K


def enlargement(eps: float) -> float:
    """The paper's γ."""
    return 1 + eps + 2 * math.sqrt(eps)


class Pairs(NamedTuple):
    """The state of some pairs, one row each; see pair.h."""

    symbols: Array
    guesses: Floats
    centers: Floats
    inner: Floats
    outer: Floats
    chosen: Array
    used: Array

    @property
    def size(self) -> int:
        return len(self.used)

    @property
    def covers(self) -> Array:
        return np.asarray(self.chosen[np.arange(self.size), self.used] < 0)

    def only(self, which: Array | slice) -> Pairs:
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        if isinstance(which, slice):
            return Pairs(*(field[which] for field in self))
        rows = which.nonzero()[0] if which.dtype == bool else which
        return Pairs(*(field.take(rows, 0) for field in self))


class Selector:
    """Runs strings on one set of points."""

    def __init__(
        self, backend: Backend, points: Floats, rows: DeviceArray, k: int, eps: float
    ) -> None:
        self._backend, self._shape = backend, (k, points.shape[1])
        (n, d), middle = points.shape, points[:: max(1, len(points) // 1024)].mean(0)
        far2 = sum(np.square(points[:, t] - middle[t]) for t in range(d))
        spreads = np.sqrt(np.maximum.reduceat(far2, np.arange(0, n, K.TILE)))
        self._frame = frame_of(backend, points)
        self.args: dict[str, Any] = {"rows": rows, "points": n, "k": k, "d": d, "eps": eps}
        self.args |= self._frame | {"spread": spreads.max(), "middle": backend.upload(middle, "f8")}
        self.args["spreads"] = backend.upload(np.pad(spreads, (0, -len(spreads) % K.TILE)), "f8")
        self.args["tiles"], self.args["coarse_tiles"] = self.tiles(None)
        self.work = 6 * (n + 64) * d * k + 10 * k * d / eps  # of one pair
        self.words = k * (d + K.EDGE_FIELDS + 1)  # of scratch space, in 32 bits

    def tiles(self, rows: Array | None) -> tuple[DeviceArray, DeviceArray]:
        """Of some rows or of all, in float64 and coarse."""
        arrays = arranged(self._backend, self.args["rows"], rows, self._frame, hulls=True)
        return arrays["tiles"], arrays["coarse_tiles"]

    def begin(self, guesses: Floats) -> Pairs:
        """The empty string with each guess."""
        count = len(guesses)
        return Pairs(
            symbols=np.zeros((count, 0), np.int8),
            guesses=guesses,
            centers=np.zeros((count, *self._shape)),
            inner=np.zeros(guesses.shape),
            outer=np.full(guesses.shape, -1.0),
            chosen=np.zeros((count, 1), np.int32),
            used=np.zeros(count, np.int32),
        )

    def advance(self, pairs: Pairs, symbols: Array) -> Pairs:
        """Go on with more symbols from pairs that have used all of theirs, and are used up."""
        backend = self._backend
        pairs = pairs._replace(
            symbols=np.hstack([pairs.symbols, symbols], dtype=np.int8, casting="unsafe"),
            chosen=np.hstack([pairs.chosen, np.full(symbols.shape, -1, np.int32)]),
        )
        state = {name: backend.upload(x, x.dtype) for name, x in pairs._asdict().items()}
        length = pairs.symbols.shape[1]
        args = self.args | state | {"start": length - symbols.shape[1], "length": length}
        backend.wave += 1
        backend.run(Job("selection", args, self.work, self.words // 2 + 1), pairs.size)
        results = {name: backend.download(state[name]) for name in Pairs._fields[2:]}
        backend.report("selection", lambda: results)
        return pairs._replace(**results)


@dataclass(frozen=True, eq=False)
class Selection:
    """What Algorithm 1 returns, with one row per pair.

    Attributes:
        centers: The balls' centres, shape (pairs, k, d); NaN for a cluster that got no point.
        radii: Their radii, enlarged by γ, or the small ball's for a single point; NaN likewise.
        covers: Whether every point is in a ball or is an outlier.
        used: How many symbols were used.
        selected: The row that each symbol was spent on, shape (pairs, length); -1 if unused.
    """

    centers: NDArray[np.float64]
    radii: NDArray[np.float64]
    covers: NDArray[np.bool_]
    used: NDArray[np.int32]
    selected: NDArray[np.int32]


def _check_pairs(strings: Any, radii: Any, k: int) -> tuple[Array, Floats]:
    try:
        symbols, guesses = np.atleast_2d(strings), np.atleast_2d(np.asarray(radii, np.float64))
    except (TypeError, ValueError):
        raise InputError(
            "strings and radii must be tables of numbers with rows of one length"
        ) from None
    if symbols.ndim != 2 or (symbols.size and symbols.dtype.kind not in "iu"):
        raise InputError("strings must be a table of whole numbers, with one string per row")
    if symbols.size and not -1 <= symbols.min() <= symbols.max() < k:
        raise InputError(f"a symbol must be a cluster from 0 to {k - 1}, or -1 for an outlier")
    if guesses.ndim != 2 or guesses.shape[1] != k:
        raise InputError(f"radii must have k = {k} guesses per row, not the shape {guesses.shape}")
    if not (np.isfinite(guesses) & (guesses >= 0)).all():
        raise InputError("radii must be finite and not negative")
    count = len(guesses) if len(symbols) == 1 else len(symbols)
    if len(guesses) not in (1, count):
        raise InputError(
            f"the lengths differ: {len(symbols)} strings, but {len(guesses)} rows of radii"
        )
    return np.broadcast_to(symbols, (count, symbols.shape[1])), np.broadcast_to(guesses, (count, k))


def selection(
    points: Any,
    k: int,
    strings: Any,
    radii: Any,
    eps: float,
    *,
    backend: str = BACKEND,
    batch_size: int | None = None,
    device: int | None = None,
) -> Selection:
    """Run Algorithm 1 on each (string, radius guess) pair.

    Args:
        points: An (n, d) table. Its order matters: the first uncovered point is taken next.
        k: The number of clusters.
        strings: One string per row. A symbol is a cluster 0..k-1, or -1 for an outlier.
        radii: One row of k guesses per string. A single string or row serves all pairs.
        eps: The accuracy ε of the enclosing balls.
        backend, batch_size, device: As in `gpu_msr.solve`.
    """
    k, eps = whole("k", k, 1, MAX_K), check_paper_eps(eps)
    table, scale = scaled(points)
    symbols, guesses = _check_pairs(strings, radii, k)
    with open_backend(backend, batch_size, device) as opened:
        while True:
            try:
                selector = Selector(opened, table, opened.upload(table, "f8"), k, eps)
                pairs = selector.advance(selector.begin(guesses * scale), symbols)
                break
            except DeviceError as error:
                if not opened.recovers_from(error):
                    raise
    empty, spent = pairs.outer < 0, np.arange(symbols.shape[1]) < pairs.used[:, None]
    return Selection(
        centers=np.where(empty[..., None], np.nan, pairs.centers / scale),
        radii=np.where(empty, np.nan, pairs.outer / scale),
        covers=pairs.covers,
        used=pairs.used,
        selected=np.where(spent, pairs.chosen[:, :-1], np.int32(-1)),
    )
