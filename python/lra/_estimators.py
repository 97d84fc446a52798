"""scikit-learn's estimators with LRA's solvers. Each inherits its arguments and all that uses a fitted model, and replaces the fit."""

import numbers
import tempfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn import decomposition, kernel_approximation
from sklearn.utils import check_random_state, gen_batches
from sklearn.utils.sparsefuncs import mean_variance_axis
from sklearn.utils.validation import validate_data

from . import _inputs
from ._matrices import nystrom, settings, svd
from ._native import Array, Handle, call, communicator, session
from ._results import SVD

ALONG_ROWS = 0  # LRA_ROWS


def _seed(random_state: Any) -> int:
    """Without a state of its own, an estimator gives the same result every time."""
    if random_state is None or isinstance(random_state, numbers.Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31 - 1))


def _float_type(X: Any) -> type[np.floating[Any]]:
    return np.float32 if X.dtype == np.float32 else np.float64


def _as_stored(estimator: Any, X: Any, **rules: Any) -> Any:
    """X in its own type, such as uint8. The solver finds NaN and infinity, which saves a pass."""
    X = validate_data(estimator, X, dtype="numeric", accept_sparse=("csr", "csc"), ensure_all_finite=False, **rules)
    return X.astype(np.float64) if X.dtype == np.float16 else X


def _flip_signs(result: SVD) -> SVD:
    """scikit-learn makes the largest entry of each component positive. LRA does too, but breaks near-ties by position."""
    for j, component in enumerate(result.Vh):
        if component[np.argmax(np.abs(component))].real < 0:
            component *= -1
            result.U[:, j] *= -1
    return result


def _set_spectrum(model: Any, result: SVD, k: int, samples: int, dtype: Any) -> None:
    """The attributes that PCA and IncrementalPCA share, from the first k triplets of the centred data."""
    values = result.s[:k].astype(np.float64)
    degrees = max(samples - 1, 1)
    others = min(samples, result.Vh.shape[1]) - k
    discarded = (result.error * result.norm) ** 2 + np.sum(result.s[k:].astype(np.float64) ** 2)
    model.n_components_ = k
    model.components_ = np.array(result.Vh[:k].real, dtype, order="C")
    model.mean_ = np.array(np.real(result.mean), dtype)  # type: ignore[arg-type]
    model.singular_values_ = values.astype(dtype)
    model.explained_variance_ = (values**2 / degrees).astype(dtype)
    model.explained_variance_ratio_ = ((values / (result.norm or 1)) ** 2).astype(dtype)
    model.noise_variance_ = dtype(discarded / degrees / others if others else 0)


class PCA(decomposition.PCA):
    """Principal component analysis, in place of `sklearn.decomposition.PCA`.

    A positive `tol` is the relative error in each singular value, which is otherwise 1e-8. `svd_solver="full"` factors the whole
    matrix, and with any other value LRA chooses the method. The settings of the randomized solver have no effect, and X is never
    changed or copied. Sparse input works with every setting.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        self._decompose(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        scores = self._decompose(X).U[:, : self.n_components_].real
        scores *= np.sqrt(self.n_samples_ - 1) if self.whiten else self.singular_values_
        return scores

    def _decompose(self, X: Any) -> SVD:
        self._validate_params()
        X = _as_stored(self, X)
        samples, most = X.shape[0], min(X.shape)
        wanted = most - (self.svd_solver == "arpack") if self.n_components is None else self.n_components
        options: dict[str, Any] = {"center": True, "tol": self.tol or None, "seed": _seed(self.random_state)}
        options["method"] = "direct" if self.svd_solver == "full" else None
        if wanted == "mle":
            if samples < X.shape[1]:
                raise ValueError("n_components='mle' is only supported if n_samples >= n_features")
            result = svd(X, most, **options)
            k = int(decomposition._pca._infer_dimension(result.s.astype(np.float64) ** 2 / (samples - 1), samples))
        elif isinstance(wanted, numbers.Integral):
            k = int(wanted)
            if k > most:
                raise ValueError(f"n_components={k} must be between 0 and min(n_samples, n_features)={most}")
            result = svd(X, max(k, 1), **options)
        else:
            result = svd(X, max_error=np.sqrt(1 - wanted), **options)
            explained = np.cumsum((result.s.astype(np.float64) / (result.norm or 1)) ** 2)
            k = min(int(np.searchsorted(explained, wanted, side="right")) + 1, len(explained))
        self.n_samples_ = samples
        _set_spectrum(self, _flip_signs(result), k, samples, _float_type(X))
        return result

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.array_api_support = False
        return tags


def _total_variance(X: Any, norm: float) -> float:
    """The sum of the columns' variances: from the norm, unless the means make up nearly all of that."""
    squares = norm**2 / X.shape[0]
    means = np.ravel(X.sum(axis=0, dtype=np.float64)) / X.shape[0]
    variance = float(squares - means @ means)
    if variance > 1e-3 * squares:
        return variance
    return float(svd(X, 1, center=True, tol=0.5).norm ** 2 / X.shape[0])


class TruncatedSVD(decomposition.TruncatedSVD):
    """The truncated SVD without centring, in place of `sklearn.decomposition.TruncatedSVD`.

    A positive `tol` is the relative error in each singular value, which is otherwise 1e-8. LRA chooses the method, so `algorithm`
    and the settings of the randomized solver have no effect.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        self._validate_params()
        X = _as_stored(self, X, ensure_min_features=2)
        if self.n_components > X.shape[1]:
            raise ValueError(f"n_components({self.n_components}) must be <= n_features({X.shape[1]}).")
        result = _flip_signs(svd(X, self.n_components, tol=self.tol or None, seed=_seed(self.random_state)))
        scores = result.U.real
        scores *= result.s
        self.components_ = np.array(result.Vh.real, order="C")
        self.singular_values_ = result.s
        self.explained_variance_ = np.var(scores, axis=0)
        self.explained_variance_ratio_ = self.explained_variance_ / (_total_variance(X, result.norm) or 1)
        return scores


class _Stream:
    """A solver that takes rows in batches. It is pickled as the files of its result folder."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.solver: Handle | None = None
        self.files: dict[str, bytes] = {}

    def _open(self) -> Handle:
        if self.solver is None:
            solver = Handle.create("LRA", "LRACreate", communicator())
            if self.files:
                with tempfile.TemporaryDirectory() as folder:
                    for name, content in self.files.items():
                        Path(folder, name).parent.mkdir(exist_ok=True)
                        Path(folder, name).write_bytes(content)
                    call("LRALoad", solver, _inputs.c_path(folder))
            with settings(self.k, None, {"center": True}):
                call("LRASetFromOptions", solver)
            self.solver, self.files = solver, {}
        return self.solver

    def update(self, rows: Any) -> None:
        with session():
            call("LRAUpdate", self._open(), ALONG_ROWS, _inputs.matrix(rows).handle)

    def solve(self) -> SVD:
        with session():
            call("LRASolve", self._open())
            return SVD(self._open())

    def __getstate__(self) -> dict[str, Any]:
        files = self.files
        if self.solver is not None:
            with tempfile.TemporaryDirectory() as parent, session():
                folder = Path(parent, "stream")
                call("LRASave", self.solver, _inputs.c_path(folder))
                files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        return {"k": self.k, "solver": None, "files": files}


def _column_moments(X: Any) -> tuple[Array, Array]:
    """The means of the columns, and their sums of squared deviations."""
    if not scipy.sparse.issparse(X):
        return X.mean(axis=0, dtype=np.float64), X.var(axis=0, dtype=np.float64) * X.shape[0]
    mean, variance = mean_variance_axis(X.astype(np.float64), axis=0)
    return mean, variance * X.shape[0]


class IncrementalPCA(decomposition.IncrementalPCA):
    """PCA of rows that come in batches, in place of `sklearn.decomposition.IncrementalPCA`.

    It keeps some directions beyond `n_components` between the batches, so its result is nearer to that of `PCA`. Sparse batches are
    accepted by `partial_fit` too.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        self._validate_params()
        X = validate_data(self, X, dtype="numeric", accept_sparse="csr")
        self.batch_size_ = self.batch_size or 5 * X.shape[1]
        for number, batch in enumerate(gen_batches(X.shape[0], self.batch_size_, min_batch_size=self.n_components or 0)):
            self._add(X[batch], first=number == 0)
        return self._finish(X)

    def partial_fit(self, X: Any, y: Any = None, check_input: bool = True) -> Self:
        self._validate_params()
        first = not hasattr(self, "components_")
        if check_input:
            X = validate_data(self, X, dtype="numeric", accept_sparse=("csr", "csc"), reset=first)
        self._add(X, first)
        return self._finish(X)

    def _begin(self, samples: int, features: int) -> None:
        k = self.n_components or min(samples, features)
        if k > features:
            raise ValueError(f"n_components={k} invalid for n_features={features}: it cannot be larger")
        if k > samples:
            raise ValueError(
                f"n_components={k} must be less or equal to the batch number of samples {samples} in the first batch"
            )
        self._stream = _Stream(k)
        self._moments: tuple[Any, Any] = (0.0, 0.0)
        self.n_samples_seen_ = 0

    def _add(self, X: Any, first: bool) -> None:
        if first:
            self._begin(*X.shape)
        if self.n_components not in (None, self._stream.k):
            raise ValueError(
                f"n_components has changed from {self._stream.k} to {self.n_components} between calls to partial_fit"
            )
        self._stream.update(X)
        (mean, squares), (new_mean, new_squares) = self._moments, _column_moments(X)
        share = X.shape[0] / (self.n_samples_seen_ + X.shape[0])
        step = new_mean - mean
        self._moments = (mean + share * step, squares + new_squares + self.n_samples_seen_ * share * step**2)
        self.n_samples_seen_ += X.shape[0]

    def _finish(self, X: Any) -> Self:
        _set_spectrum(self, _flip_signs(self._stream.solve()), self._stream.k, self.n_samples_seen_, _float_type(X))
        self.var_ = self._moments[1] / self.n_samples_seen_
        return self


class Nystroem(kernel_approximation.Nystroem):
    """Features whose inner products approximate a kernel, in place of `sklearn.kernel_approximation.Nystroem`.

    For the kernels "rbf" and "laplacian" on dense data, randomly pivoted Cholesky chooses the components, which gives a smaller
    error than a uniform sample of as many. In other cases they are scikit-learn's uniform sample.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        self._validate_params()
        points = validate_data(self, X, accept_sparse="csr")
        gamma = self.gamma if self.gamma is not None else (self.kernel_params or {}).get("gamma")
        gamma = 1 / points.shape[1] if gamma is None else gamma
        has_kernel = self.kernel in ("rbf", "laplacian") and gamma > 0 and not scipy.sparse.issparse(points)
        if not has_kernel or self.n_components >= points.shape[0]:
            super().fit(X, y)
            return self
        sigma = gamma**-0.5 if self.kernel == "rbf" else 1 / gamma
        result = nystrom(points, self.n_components, kernel=self.kernel, sigma=sigma, seed=_seed(self.random_state))

        # The map from kernel values to features has a nonzero row for each point that was chosen
        mapping = result.features(scipy.sparse.identity(len(points), format="csr")).real
        unused = ~mapping.any(axis=1)
        self.component_indices_ = np.argsort(unused, kind="stable")[: self.n_components]
        self.components_ = points[self.component_indices_]

        # Rotating the features makes the map symmetric: the inverse square root of the components' kernel matrix
        W, s, _ = svd(mapping[self.component_indices_], self.n_components, method="direct")
        self.normalization_ = ((W * s) @ W.conj().T).real.astype(_float_type(points))
        self._n_features_out = self.n_components
        return self
