"""The constructions and figures of the paper's proof."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._backends import best_on_host
from .._base.limits import MAX_K, real, whole
from .._device.enclosing import Encloser
from .._errors import InputError
from .._model.options import check_paper_eps
from .._model.problem import scaled
from ._selection import enlargement


def string_length(k: int, eps: Fraction) -> int:
    """The symbols that the main lemma allows for k clusters."""
    return math.ceil(32 * k * (1 + eps) / eps**3)


@dataclass(frozen=True)
class Schedule:
    """What the main theorem runs to guarantee a (1 + ε)-approximation.

    Attributes:
        eps_prime: ε′ = (ε / 12k)², with which both algorithms are called.
        gamma: The factor by which balls are enlarged.
        string_length: 32k(1 + ε′) / ε′³, rounded up.
        log10_strings: The logarithm of the number of strings, which is k ** string_length.
    """

    eps_prime: float
    gamma: float
    string_length: int
    log10_strings: float


def schedule(k: int, eps: float) -> Schedule:
    """The theorem's own parameters for k clusters and the accuracy `eps`."""
    k = whole("k", k, 1)
    inner = (Fraction(str(check_paper_eps(eps))) / (12 * k)) ** 2
    length = string_length(k, inner)
    return Schedule(float(inner), enlargement(float(inner)), length, length * math.log10(k))


@dataclass(frozen=True, eq=False)
class Covering:
    """Disjoint balls, and for each row the ball that holds it, or -1 if it was an outlier."""

    centers: NDArray[np.float64]
    radii: NDArray[np.float64]
    labels: NDArray[np.int64]


def separated_covering(points: Any, labels: Any, eps: float, gamma: float) -> Covering:
    """Turn a clustering of k clusters into a γ-separated, ε-balanced covering.

    Its balls hold unions of the clusters, so every mergeable constraint is kept. It costs at most
    ``(1 + eps)**k * gamma**(k - 1)`` times as much as the clustering.
    """
    table, scale = scaled(points)
    if not 0 < real("eps", eps) < math.inf or not 1 <= real("gamma", gamma) < math.inf:
        raise InputError(f"eps must be above 0 and gamma at least 1, not {eps} and {gamma}")
    labels = np.asarray(labels)
    if labels.shape != (len(table),) or labels.dtype.kind not in "iu" or labels.max() < 0:
        raise InputError(f"labels must be {len(table)} whole numbers, one cluster per row")
    kept = labels >= 0
    k = whole("the number of clusters", len(np.unique(labels[kept])), 1, MAX_K)
    labels = np.where(kept, labels.astype(np.int64), -1)
    with best_on_host()[0] as backend:
        encloser = Encloser(backend, table)
        while True:
            labels[kept] = np.unique(labels[kept], return_inverse=True)[1]
            centers, radii, *_ = encloser.balls(labels)
            radii = np.maximum(radii, eps / k * radii.max())
            close = np.linalg.norm(centers[:, None] - centers, axis=2) <= gamma * (
                radii[:, None] + radii
            )
            if close.sum() == len(radii):
                return Covering(centers / scale, radii / scale, labels)
            component = np.linalg.matrix_power(close, len(radii)).argmax(1)
            labels[kept] = component[labels[kept]]
