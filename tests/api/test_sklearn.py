import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import gpu_msr as msr
from gpu_msr.sklearn import MinSumRadii

X = pd.DataFrame({"a": [0.0, 1, 10, 11, 50, 51, 52, 53], "b": 0.0})
SEX = list("ffmmfmfm")


@parametrize_with_checks([MinSumRadii()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_fitted_attributes_and_predict():
    model = MinSumRadii(3).fit(X)
    assert model.labels_.tolist() == [0, 0, 1, 1, 2, 2, 2, 2]
    assert model.cluster_centers_[:, 0].tolist() == [0.5, 10.5, 51.5]
    assert model.cluster_radii_.tolist() == [0.5, 0.5, 1.5]
    assert (model.inertia_, model.real_n_clusters_, model.status_) == (2.5, 3, "optimal")
    assert model.gap_ == 2.5 / model.lower_bound_ - 1 <= 1e-4
    assert (model.predict(X) == model.labels_).all()
    # 30.7 is nearer to the centre of ball 1, but nearer to the surface of ball 2.
    assert model.predict(pd.DataFrame({"a": [-5, 30.7], "b": 0.0})).tolist() == [0, 2]


def test_sensitive_features_pass_through_a_pipeline():
    pipeline = clone(
        make_pipeline(StandardScaler(), MinSumRadii(2, constraints=[msr.EqualColors()]))
    )
    assert pipeline.fit_predict(X[:4], minsumradii__sensitive_features=SEX[:4]).tolist() == [0] * 4
    assert (
        pipeline.fit_predict(X, minsumradii__sensitive_features=SEX).tolist() == [0] * 4 + [1] * 4
    )
    with pytest.raises(ValueError, match="needs colors"):
        pipeline.fit(X)


def test_an_open_gap_warns():
    with pytest.warns(ConvergenceWarning, match="node_limit"):
        MinSumRadii(5, max_nodes=3).fit(np.random.RandomState(0).rand(50, 2))


def test_score_and_transform_serve_a_grid_search_and_a_pipeline():
    model = MinSumRadii(3).fit(X)
    assert model.score(X) == -model.inertia_
    assert model.transform(X[:1]).tolist() == [[0.5, 10.5, 51.5]]
    assert model.score(pd.DataFrame({"a": [-2.5, 52], "b": 0.0})) == -3.5
    trimmed = MinSumRadii(2, outliers=2).fit(X)
    assert trimmed.score(X) == -trimmed.inertia_ == -2
    points = np.tile(X.to_numpy(), (3, 1))
    assert GridSearchCV(MinSumRadii(), {"n_clusters": [1, 3]}, cv=3).fit(points).best_score_ == -2.5
    pipeline = make_pipeline(MinSumRadii(3), StandardScaler()).set_output(transform="pandas")
    assert list(pipeline.fit_transform(X)) == [f"minsumradii{j}" for j in range(3)]


def test_constraints_from_an_iterator_hold_in_every_fit():
    model = MinSumRadii(3, constraints=iter([msr.MinSize(4)]))
    assert [model.fit(X).inertia_ for _ in range(2)] == [7, 7]


def test_doubtful_sensitive_features_warn():
    with pytest.warns(UserWarning, match="no effect without a constraint"):
        MinSumRadii(2, constraints=[msr.MinSize(2)]).fit(X, sensitive_features=SEX)
    with pytest.warns(UserWarning, match="different orders"):
        MinSumRadii(2, constraints=msr.EqualColors()).fit(X[::-1], None, pd.Series(SEX))


MASKED = np.ma.masked_equal([[0.0], [1.0], [-999.0]], -999)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (MASKED, "masked"),
        (list(MASKED), "masked"),
        (np.array([[0], [1], [2]], "datetime64[D]"), "real numbers"),
        (np.array([[0], [1], [2]], "timedelta64[s]"), "real numbers"),
        (np.array([[0], [1], [1e305]]), "must be finite and within"),
    ],
)
def test_the_estimator_refuses_what_solve_refuses(points, cause):
    fitted = MinSumRadii(2).fit(np.ma.masked_equal([[0.0], [1.0], [5.0]], -999))
    calls = fitted.predict, fitted.transform, fitted.score, fitted.fit, lambda x: msr.solve(x, 2)
    for call in calls:
        with pytest.raises(msr.InputError, match=cause):
            call(points)
