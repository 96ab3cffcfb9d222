"""A scikit-learn clusterer. It needs the extra ``sklearn``."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._api import solve
from ._base.limits import whole
from ._constraints import Constraint, ShareConstraint
from ._errors import InputError
from ._model.batches import assigned, limits_of
from ._model.doubts import is_lopsided, warn_of_order
from ._model.inputs import Colors, as_points, on_host
from ._model.objective import Objective
from ._model.options import BACKEND, Options
from ._model.rules import Rules
from ._model.sharing import HOLDS, nearest_holders
from ._solution import Solution

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'gpu_msr.sklearn needs scikit-learn 1.6 or later; run pip install ".[sklearn]" in '
        "the gpu-msr checkout"
    ) from error

__all__ = ["MinSumRadii"]


class MinSumRadii(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Clustering with the least sum or norm of radii, optionally fair, with a proof of optimality.

    Args:
        n_clusters: The most clusters allowed.

    The other parameters are those of `gpu_msr.solve`.

    Attributes:
        labels_: Each row's cluster, or -1 for an outlier.
        cluster_centers_: The centres of the clusters' minimum enclosing balls.
        cluster_radii_: Their radii.
        inertia_: The cost: the norm of the radii, which at power 1 is their sum.
        real_n_clusters_: How many clusters are used.
        lower_bound_: No valid clustering costs less.
        gap_: ``inertia_ / lower_bound_ - 1``.
        least_cost_: With `compact`, the cost of the cheapest clustering found; else None.
        init_cost_: What the labels in `init` cost, or None.
        status_: As in `gpu_msr.Solution`. A search that ends unproved gives a ConvergenceWarning.
    """

    # For one that was pickled by a release without these.
    verbose, power, init, memory, _objective = False, Options.power, None, None, Objective()
    compact, _limits, _means = None, None, None

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        constraints: Iterable[Constraint] | Constraint = (),
        outliers: int | str = Options.outliers,
        eps: float = Options.eps,
        backend: str = BACKEND,
        batch_size: int | None = None,
        time_limit: float | None = Options.time_limit,
        max_nodes: int | None = None,
        device: int | None = None,
        verbose: bool = False,
        power: float = Options.power,
        init: Any = None,
        memory: int | str | None = None,
        compact: float | str | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.constraints = constraints
        self.outliers = outliers
        self.eps = eps
        self.backend = backend
        self.batch_size = batch_size
        self.time_limit = time_limit
        self.max_nodes = max_nodes
        self.device = device
        self.verbose = verbose
        self.power = power
        self.init = init
        self.memory = memory
        self.compact = compact

    def fit(self, X: Any, y: Any = None, sensitive_features: Any = None) -> MinSumRadii:  # noqa: N803
        """Cluster `X`. `sensitive_features` are the colours, and `y` is ignored."""
        points = self._checked(X, reset=True)
        if isinstance(self.constraints, Iterator):  # the next fit needs them too
            self.constraints = tuple(self.constraints)
        constraints = Options(1, self.constraints).for_rows(len(points)).constraints
        if is_colored := any(isinstance(c, ShareConstraint) for c in constraints):
            warn_of_order(X, sensitive_features, stacklevel=3)
        elif sensitive_features is not None:
            message = "sensitive_features have no effect without a constraint such as Proportional"
            warnings.warn(message, stacklevel=2)
        warn_of_order(X, self.init, stacklevel=3, name="init")
        options = self.get_params(deep=False)
        k = whole("n_clusters", options.pop("n_clusters"), 1)
        solution = solve(points, k, colors=sensitive_features, **options)
        self._objective = Objective(solution.power)
        columns = Colors(sensitive_features, len(points)).columns if is_colored else []
        self._limits = limits_of(Rules(constraints, columns, len(points)), is_colored)
        self.labels_ = solution.labels.copy()
        self.cluster_centers_ = solution.centers.copy()
        self.cluster_radii_ = solution.radii.copy()
        self.inertia_ = solution.cost
        self.real_n_clusters_ = len(solution.radii)
        self.lower_bound_ = solution.lower_bound
        self.gap_ = solution.gap
        self.init_cost_ = solution.init_cost
        self.least_cost_ = solution.least_cost
        self._means = _means_of(points, solution) if solution.least_cost is not None else None
        self.status_ = solution.status
        if solution.status == "interrupted":  # a grid search must stop too; the fit is kept
            raise KeyboardInterrupt
        if solution.status not in ("optimal", "compacted"):
            message = (
                f"the search ended with status {solution.status} and a gap of {solution.gap:.2%}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        sizes = np.bincount(solution.labels[solution.labels >= 0])
        if k > 1 and solution.cost and is_lopsided(sizes):
            message = (
                f"one cluster has {sizes.max():,} of the {len(points):,} rows, as is often optimal "
                'where a few lie far out; power=4 with MinSize("10%") and compact=0.15 gives '
                "balanced clusters, and outliers leaves far rows out"
            )
            warnings.warn(message, stacklevel=2)
        return self

    def predict(self, X: Any, sensitive_features: Any = None) -> NDArray[np.int64]:  # noqa: N803
        """For each row, the nearest centre among the balls that hold it, or else the nearest ball.

        After a fit with `compact` it is the nearest mean among those. No row is called an outlier.

        With `sensitive_features` the rows are one batch, in which every cluster gets shares that
        are valid as in the fit, and if it can, a valid size in proportion to the batch.

        Raises:
            InfeasibleError: The batch's own shares are not valid, so no assignment is.
        """
        far = self._distances(X)
        if not far.size or (sensitive_features is None and self._means is None):
            return self._clusters_at(far)
        beyond = far - self.cluster_radii_ * HOLDS
        held = beyond <= beyond.min(1, keepdims=True).clip(0)
        far = far if self._means is None else _distances(self._checked(X, False), self._means)
        if sensitive_features is None:
            return np.asarray(np.where(held, far, np.inf).argmin(1))
        if self._limits is None:
            raise InputError("this estimator was fitted by an earlier release; fit it again")
        warn_of_order(X, sensitive_features, stacklevel=3)
        return assigned(far, held, sensitive_features, self._limits)

    def transform(self, X: Any) -> NDArray[np.float64]:  # noqa: N803
        """Each row's distance from each centre, with one column per cluster that is used."""
        return self._distances(X)

    def score(self, X: Any, y: Any = None) -> float:  # noqa: N803
        """Minus the norm of the radii with which the fitted centres hold these rows.

        Each row goes to the nearest ball. The same share of them as in the fit is left out,
        those farthest outside first. Constraints play no part. It rises with the power and with
        the number of clusters, so it cannot choose those.
        """
        far = self._distances(X)
        if not far.size:
            return 0.0
        excess = far - self.cluster_radii_
        left_out = len(far) * np.count_nonzero(self.labels_ < 0) // len(self.labels_)
        rows = np.argsort(excess.min(1), kind="stable")[: len(far) - left_out]
        labels, radii = self._clusters_at(far[rows]), np.zeros(far.shape[1])
        np.maximum.at(radii, labels, far[rows, labels])
        return -self._objective.norm(radii)

    @property
    def _n_features_out(self) -> int:
        return self.real_n_clusters_

    def _checked(self, X: Any, reset: bool) -> NDArray[np.float64]:  # noqa: N803
        """scikit-learn's checks come first, for their messages, and then those of `solve`."""
        given = on_host(X)
        validate_data(self, given, dtype=np.float64, reset=reset)
        return as_points(given)[0]

    def _clusters_at(self, far: NDArray[np.float64]) -> NDArray[np.int64]:
        if not far.size:
            return np.full(len(far), -1)
        held = nearest_holders(far, self.cluster_centers_, self.cluster_radii_)
        return np.where(held < 0, (far - self.cluster_radii_).argmin(1), held)

    def _distances(self, X: Any) -> NDArray[np.float64]:  # noqa: N803
        check_is_fitted(self)
        return _distances(self._checked(X, reset=False), self.cluster_centers_)


def _distances(points: NDArray[np.float64], centers: NDArray[np.float64]) -> NDArray[np.float64]:
    far = [np.hypot.reduce(abs(points - center), axis=1) for center in centers]
    return np.reshape(far, (len(far), len(points))).T


def _means_of(points: NDArray[np.float64], solution: Solution) -> NDArray[np.float64]:
    means = [points[solution.labels == j].mean(0) for j in range(len(solution.radii))]
    return np.reshape(means, solution.centers.shape)
