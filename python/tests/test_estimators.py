"""The estimators against scikit-learn's own, and against its checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn import decomposition, kernel_approximation
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import lra

X, y = load_digits(return_X_y=True)


def same_attributes(ours, theirs, tol=1e-4, but=()):
    for name, expected in vars(theirs).items():
        if name.endswith("_") and name not in but:
            found = getattr(ours, name)
            assert np.shape(found) == np.shape(expected), name
            assert np.linalg.norm(found - expected) <= tol * np.linalg.norm(expected), name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [lra.PCA(), lra.TruncatedSVD(), lra.IncrementalPCA(), lra.Nystroem(n_components=5)], ids=repr
)
def test_checks_of_scikit_learn(estimator):
    check_estimator(estimator)


@pytest.mark.parametrize("n_components", [0, 7, 0.9, "mle", None])
@pytest.mark.parametrize("whiten", [False, True])
def test_pca(n_components, whiten):
    data = X[:, 18:30]
    theirs = decomposition.PCA(n_components, whiten=whiten, svd_solver="full").fit(data)
    for source in (data, data.astype("u1"), scipy.sparse.csr_array(data)):
        ours = lra.PCA(n_components, whiten=whiten)
        scores = ours.fit_transform(source)
        same_attributes(ours, theirs)
        assert_allclose(scores, theirs.transform(data), atol=1e-3)
        assert_allclose(ours.transform(source), scores, atol=1e-3)
        if n_components:
            assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-3)
            assert ours.score(data) == pytest.approx(theirs.score(data))


@pytest.mark.parametrize("data", [X, scipy.sparse.csc_array(X), X + 1e5, X.astype("f4")])
def test_truncated_svd(data):
    ours, theirs = lra.TruncatedSVD(6), decomposition.TruncatedSVD(6, algorithm="arpack")
    scores = ours.fit_transform(data)
    assert scores.dtype == data.dtype
    assert_allclose(scores, theirs.fit_transform(data), atol=1e-2)
    same_attributes(ours, theirs)


def test_incremental_pca_is_exact_at_full_rank():
    data = X[:, 18:30]
    theirs = decomposition.IncrementalPCA(batch_size=100).fit(data)
    for source in (data, scipy.sparse.csr_array(data)):
        same_attributes(lra.IncrementalPCA(batch_size=100).fit(source), theirs)


def test_incremental_pca_goes_on_after_pickling():
    ours, theirs = lra.IncrementalPCA(5), decomposition.IncrementalPCA(5)
    for batch in np.array_split(X, 6):
        ours = pickle.loads(pickle.dumps(ours.partial_fit(batch)))
        theirs.partial_fit(batch)
    exact = decomposition.PCA(5, svd_solver="full").fit(X)
    assert_allclose([ours.mean_, ours.var_], [X.mean(0), X.var(0)], atol=1e-10)
    assert np.linalg.norm(ours.components_ - exact.components_) < np.linalg.norm(theirs.components_ - exact.components_)
    assert ours.noise_variance_ == pytest.approx(exact.noise_variance_, rel=0.05)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian"])
def test_nystroem_finds_the_small_clusters(rng, kernel):
    points = np.concatenate([rng.standard_normal((400, 2)) / 50, rng.uniform(-30, 30, (10, 2))])
    K = pairwise_kernels(points, metric=kernel, gamma=0.3)
    errors = []
    for seed in range(20):
        ours, theirs = (
            kind(kernel, gamma=0.3, n_components=20, random_state=seed) for kind in (lra.Nystroem, kernel_approximation.Nystroem)
        )
        errors.append([np.linalg.norm(K - F @ F.T) for F in (ours.fit_transform(points), theirs.fit_transform(points))])
    mean_of_ours, mean_of_theirs = np.mean(errors, axis=0)
    assert mean_of_ours < mean_of_theirs / 2
    chosen = K[np.ix_(ours.component_indices_, ours.component_indices_)]
    assert_allclose(ours.normalization_ @ chosen @ ours.normalization_, np.eye(20), atol=1e-3)


def test_nystroem_with_few_distinct_points():
    points = np.repeat(np.eye(3), 10, axis=0)
    features = lra.Nystroem(n_components=8).fit_transform(points)
    assert features.shape == (30, 8)
    assert_allclose(features @ features.T, pairwise_kernels(points, metric="rbf"), atol=1e-10)


def test_feature_names():
    frame = pd.DataFrame(X[:, 20:24], columns=list("abcd"))
    pca = lra.PCA(2).set_output(transform="pandas")
    assert list(pca.fit_transform(frame)) == ["pca0", "pca1"] and list(pca.feature_names_in_) == list("abcd")
    pytest.raises(ValueError, pca.transform, frame[list("dcba")]).match("feature names")


def test_grid_search_in_other_processes():
    lra.PCA(2).fit(X)
    search = GridSearchCV(make_pipeline(lra.PCA(), RidgeClassifier()), {"pca__n_components": [2, 30]}, cv=2, n_jobs=2).fit(X, y)
    assert search.best_params_ == {"pca__n_components": 30} and search.best_score_ > 0.85
