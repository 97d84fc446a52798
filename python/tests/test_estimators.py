"""The estimators against scikit-learn's own, and against its checks."""

import copy
import pickle

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose
from sklearn import decomposition, kernel_approximation
from sklearn.datasets import load_digits
from sklearn.linear_model import Ridge, RidgeClassifier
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


@pytest.mark.parametrize("n_components", [5, 0.8, "mle", None])
@pytest.mark.parametrize("whiten", [False, True])
def test_sample_weights_repeat_the_samples(rng, n_components, whiten):
    data, counts = X[:300, 18:30], rng.integers(0, 4, 300)
    theirs = decomposition.PCA(n_components, whiten=whiten).fit(np.repeat(data, counts, axis=0))
    for source in (data, scipy.sparse.csr_array(data)):
        ours = lra.PCA(n_components, whiten=whiten)
        scores = ours.fit_transform(source, sample_weight=counts)
        same_attributes(ours, theirs, 1e-9)
        assert_allclose(scores, theirs.transform(data), atol=1e-7)


def test_components_without_variance_do_not_depend_on_the_order(rng):
    data, counts = rng.standard_normal((12, 20)), np.arange(12) % 3
    forward, backward = lra.PCA().fit(data), lra.PCA().fit(data[::-1])
    assert_allclose(forward.components_, backward.components_, atol=1e-10)
    assert_allclose(forward.components_ @ forward.components_.T, np.eye(12), atol=1e-12)
    assert_allclose(forward.fit_transform(data, sample_weight=counts), forward.transform(data), atol=1e-10)


class Rows:
    """An array that can only be sliced."""

    def __init__(self, array):
        self.shape, self.dtype, self.take = array.shape, array.dtype, array.__getitem__

    def __getitem__(self, rows):
        return self.take(rows)


@pytest.mark.parametrize("name", ["PCA", "TruncatedSVD", "IncrementalPCA"])
def test_samples_that_are_read_in_passes(name, monkeypatch):
    monkeypatch.setattr(lra._data, "HELD_BYTES", 0)
    monkeypatch.setattr(lra._projection, "BLOCK_ENTRIES", 1000)
    ours, theirs = getattr(lra, name)(4), getattr(lra, name)(4)
    assert_allclose(ours.fit_transform(Rows(X)), theirs.fit_transform(X), atol=1e-7)
    assert_allclose(ours.transform(Rows(X)), theirs.transform(X), atol=1e-7)
    same_attributes(ours, theirs, 1e-9)


def low_rank(rng, rank, noise, shape=(900, 600)):
    return rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1])) + noise * rng.standard_normal(shape)


FAMILIES = {
    "faint noise": lambda rng: (low_rank(rng, 3, 1e-7), 3),
    "gap after many": lambda rng: (low_rank(rng, 25, 0.1), 25),
    "slow decay": lambda rng: (5 + rng.standard_normal((900, 600)) / np.arange(1, 601), 25),
    "single precision": lambda rng: ((5 + rng.standard_normal((900, 600)) / np.arange(1, 601)).astype("f4"), 6),
    "tall floats": lambda rng: ((3 + rng.standard_normal((30000, 500)) / np.sqrt(np.arange(1, 501))).astype("f4"), 2),
    "tall doubles": lambda rng: (np.asfortranarray(rng.standard_normal((20000, 400)) / np.arange(1, 401)), 3),
    "rare counts": lambda rng: (rng.poisson(0.1 * rng.random(100), (20000, 100)).astype("f4"), 10),
    "common flags": lambda rng: ((rng.random((20000, 200)) < 1 - 0.05 * rng.random(200)).astype("f4")[:, ::2], 10),
    "small": lambda rng: (rng.standard_normal((400, 300)) / np.arange(1, 301), 5),
    "wide counts": lambda rng: (rng.poisson(np.outer(rng.random(200), 5 * rng.random(900))).astype("u1"), 8),
    "sparse": lambda rng: (scipy.sparse.csr_array(rng.random((900, 400)) * (rng.random((900, 400)) < 0.02)), 8),
}


def errors_of(model, centred, values, components):
    """The largest errors of a fitted model, against the SVD of the data."""
    k = len(model.components_)
    signs = np.sign(np.sum(model.components_ * components[:k], axis=1, keepdims=True))
    errors = [
        np.abs(model.singular_values_ / values[:k] - 1).max(),
        np.linalg.norm(model.components_ - signs * components[:k], axis=1).max(),
    ]
    if centred:
        errors.append(np.abs(model.explained_variance_ratio_ * np.sum(values**2) / values[:k] ** 2 - 1).max())
        errors.append(abs(model.noise_variance_ / np.mean(values[k:] ** 2) * (model.n_samples_ - 1) - 1))
    return np.array(errors)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["PCA", "TruncatedSVD"])
def test_as_accurate_as_scikit_learn(rng, family, name):
    data, k = FAMILIES[family](rng)
    A = data.toarray() if family == "sparse" else data.astype(float)
    _, *exact = scipy.linalg.svd(A - A.mean(0) if name == "PCA" else A, full_matrices=False)
    ours, theirs = (getattr(module, name)(k, random_state=0).fit(data) for module in (lra, decomposition))
    rounding = 1e-6 if data.dtype == "f4" else 1e-9
    assert np.all(errors_of(ours, name == "PCA", *exact) <= np.maximum(errors_of(theirs, name == "PCA", *exact), rounding))
    assert len(ours.components_) == k == ours.fit_transform(data).shape[1]


def test_floats_that_are_mostly_zero(rng):
    """Both take the Gram matrix in floats, where chance decides a single fit. Its sums of few terms have the smallest errors."""
    ratios = []
    for _ in range(12):
        X = (rng.random((3000, 280)) * (rng.random((3000, 280)) < 0.3 / np.arange(1, 281))).astype("f4")
        _, *exact = scipy.linalg.svd(X - X.mean(axis=0, dtype=float), full_matrices=False)
        ours, theirs = (errors_of(module.PCA(10).fit(X), False, *exact)[1] for module in (lra, decomposition))
        ratios.append(ours / theirs)
    assert np.exp(np.log(ratios).mean()) < 0.35


@pytest.mark.parametrize("name", ["PCA", "IncrementalPCA"])
@pytest.mark.parametrize("whiten", [False, True])
def test_scores_of_floats_with_a_large_mean(rng, name, whiten):
    X = (rng.standard_normal((4000, 60)) / np.sqrt(np.arange(1, 61)) + 1e4).astype("f4")
    model = getattr(lra, name)(5, whiten=whiten).fit(X)
    expected = (X - X.mean(axis=0, dtype=float)) @ model.components_.T / (np.sqrt(model.explained_variance_) if whiten else 1)
    for rows in (X, scipy.sparse.csr_matrix(X)):
        assert model.transform(rows).dtype == "f4"
        assert_allclose(model.transform(rows), expected, atol=1e-5)


def test_variance_of_scores_with_a_large_mean(rng):
    X = (rng.standard_normal((1500, 600)) / np.sqrt(np.arange(1, 601)) + 1e5).astype("f4")
    model = lra.TruncatedSVD(5).fit(X)
    assert_allclose(model.explained_variance_[0], (X.astype(float) @ model.components_[0]).var(), rtol=1e-5)


def test_noise_variance_of_faint_noise(rng):
    assert lra.PCA(3).fit(low_rank(rng, 3, 1e-7, (2100, 1000))).noise_variance_ == pytest.approx(1e-14, rel=0.01, abs=0)


def test_noise_variance_where_the_solver_only_estimates_its_error(rng):
    """The noise has rank 1, so that a few random probes would be far off."""
    left, right = np.linalg.qr(rng.standard_normal((200, 2)))[0], np.linalg.qr(rng.standard_normal((100, 2)))[0]
    data = lra._data.convert((left - left.mean(0)) * [1, 1e-7] @ right.T)
    result = lra._components.Components.of(lra.svd(data, 1, center=True), np.float64)
    result.squared_error, result.is_exact = 1, False
    expected = scipy.linalg.svdvals(data.values)[1] ** 2
    assert lra._estimators._squared_error(result, data) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("batch_size", [None, 500, 40])
def test_incremental_pca_on_a_flat_tail(rng, batch_size):
    counts = rng.poisson(2 + rng.random((2500, 5)) @ rng.random((5, 250)))
    exact = scipy.linalg.svdvals(counts - counts.mean(0))[:20]
    ours, theirs = (module.IncrementalPCA(20, batch_size=batch_size).fit(counts) for module in (lra, decomposition))
    assert np.abs(ours.singular_values_ / exact - 1).max() <= np.abs(theirs.singular_values_ / exact - 1).max()


def test_incremental_pca_transforms_sparse_rows():
    sparse = scipy.sparse.csr_array(X)
    model = lra.IncrementalPCA(4).partial_fit(sparse)
    assert_allclose(model.transform(sparse), decomposition.PCA(4).fit_transform(X), atol=1e-6)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_copies_of_incremental_pca_are_independent(duplicate):
    first, second, third = np.array_split(X, 3)
    original = lra.IncrementalPCA(4).partial_fit(first)
    twin = duplicate(original)
    for model, batch in ((twin, second), (original, third)):
        same_attributes(model.partial_fit(batch), lra.IncrementalPCA(4).partial_fit(first).partial_fit(batch), 1e-8)


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_nystroem_on_a_smooth_kernel(rng, dtype, offset):
    points = (offset + rng.random((2000, 2))).astype(dtype)
    near_origin = points.astype(float) - offset
    features = lra.Nystroem().fit_transform(points)
    assert features.dtype == dtype
    assert np.abs(features @ features.T - pairwise_kernels(near_origin, metric="rbf")).max() < (1e-5 if dtype == "f4" else 1e-7)
    target = np.sin(3 * near_origin[:, 0]) + near_origin[:, 1]
    assert Ridge(1e-3).fit(features, target).score(features, target) > 0.996


def test_nystroem_keeps_as_much_of_the_trace_on_heavy_tails(rng):
    points = np.exp(rng.standard_normal((800, 10)))
    for seed in range(4):
        ours, theirs = (module.Nystroem(random_state=seed).fit_transform(points) for module in (lra, kernel_approximation))
        assert np.linalg.norm(ours) >= np.linalg.norm(theirs) * (1 - 1e-12)


ESTIMATORS = [lra.PCA(2), lra.TruncatedSVD(2), lra.IncrementalPCA(2), lra.Nystroem(n_components=5, gamma=0.01)]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_narrow_and_masked_samples(estimator):
    data = X[:200, 18:30]
    expected = estimator.fit_transform(data)
    for dtype in (np.float16, ml_dtypes.bfloat16):
        assert_allclose(estimator.fit_transform(data.astype(dtype)), expected, atol=1e-8)
        assert_allclose(estimator.transform(data.astype(dtype)), expected, atol=1e-8)
    assert_allclose(estimator.transform(np.ma.masked_less(data, 0)), expected, atol=1e-8)
    masked = np.ma.masked_equal(data, 16)
    for method in ("fit", "partial_fit", "transform", "inverse_transform", "score", "score_samples"):
        if hasattr(estimator, method):
            pytest.raises(ValueError, getattr(estimator, method), masked).match("masked")


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_labels_that_are_not_text(estimator):
    frame = pd.DataFrame(X[:200, 20:24], columns=[1990, 2000, 2010, 2020])
    assert sklearn.clone(estimator).set_output(transform="pandas").fit_transform(frame[5:]).index[0] == 5
    pytest.raises(ValueError, estimator.fit(frame).transform, frame.iloc[:, ::-1]).match("same order")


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
