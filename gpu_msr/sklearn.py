"""A scikit-learn clusterer. It needs the extra ``sklearn``."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._api import solve
from ._base.limits import whole
from ._constraints import Constraint
from ._model.options import BACKEND, Options

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'gpu_msr.sklearn needs scikit-learn 1.6 or later; run pip install ".[sklearn]" in '
        "the gpu-msr checkout"
    ) from error

__all__ = ["MinSumRadii"]


class MinSumRadii(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Clustering with the least sum of radii, optionally fair, with a proof of optimality.

    Args:
        n_clusters: The most clusters allowed.

    The other parameters are those of `gpu_msr.solve`.

    Attributes:
        labels_: Each row's cluster, or -1 for an outlier.
        cluster_centers_: The centres of the clusters' minimum enclosing balls.
        cluster_radii_: Their radii.
        inertia_: The sum of the radii.
        real_n_clusters_: How many clusters are used.
        lower_bound_: No valid clustering has a smaller sum of radii.
        gap_: ``inertia_ / lower_bound_ - 1``.
        status_: As in `gpu_msr.Solution`. Any but "optimal" comes with a ConvergenceWarning.
    """

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        constraints: Iterable[Constraint] | Constraint = (),
        outliers: int = Options.outliers,
        eps: float = Options.eps,
        backend: str = BACKEND,
        batch_size: int | None = None,
        time_limit: float | None = Options.time_limit,
        max_nodes: int | None = None,
        device: int | None = None,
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

    def fit(self, X: Any, y: Any = None, sensitive_features: Any = None) -> MinSumRadii:  # noqa: N803
        """Cluster `X`. `sensitive_features` are the colours, and `y` is ignored."""
        points = validate_data(self, X, dtype=np.float64)
        options = self.get_params(deep=False)
        k = whole("n_clusters", options.pop("n_clusters"), 1)
        solution = solve(points, k, colors=sensitive_features, **options)
        self.labels_ = solution.labels.copy()
        self.cluster_centers_ = solution.centers.copy()
        self.cluster_radii_ = solution.radii.copy()
        self.inertia_ = solution.cost
        self.real_n_clusters_ = len(solution.radii)
        self.lower_bound_ = solution.lower_bound
        self.gap_ = solution.gap
        self.status_ = solution.status
        if solution.status == "interrupted":  # a grid search must stop too; the fit is kept
            raise KeyboardInterrupt
        if solution.status != "optimal":
            message = (
                f"the search ended with status {solution.status} and a gap of {solution.gap:.2%}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:  # noqa: N803
        """For each row, the cluster with the least distance minus radius.

        That is the ball that holds the row, or else the nearest one. Constraints play no part, and
        no row is called an outlier.
        """
        check_is_fitted(self)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        excess = [
            np.hypot.reduce(abs(points - center), axis=1) - radius
            for center, radius in zip(self.cluster_centers_, self.cluster_radii_, strict=True)
        ]
        return np.argmin(excess, axis=0) if excess else np.full(len(points), -1)
