"""What the estimators share: their samples, converted and then checked by scikit-learn's rules, and their seeds."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ._data import Data, Kind, convert, loaded
from ._names import as_names

BLOCK_ENTRIES = 2**20  # of a dense temporary array


def seed_of(random_state: Any) -> int:
    """Without a state of its own, an estimator gives the same result every time."""
    if random_state is None or isinstance(random_state, numbers.Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31 - 1))


def float_type(data: Data) -> type[np.floating[Any]]:
    """The type of a model and of its scores, by scikit-learn's rule."""
    return np.float32 if data.entries == "float32" else np.float64


def converted(estimator: Any, X: Any) -> Data:
    name = f"lra.{type(estimator).__name__}"
    return convert(X).require(name, Kind.DENSE, Kind.SPARSE).unmasked(name)


def checked_samples(estimator: Any, X: Any, *, reset: bool, **rules: Any) -> Data:
    """X in its own type, such as uint8, after scikit-learn's checks of its shape and its labels, which `reset` records.

    The solver finds NaN and infinity, which saves a pass.
    """
    data = converted(estimator, X)
    check_array(data.values, dtype=None, accept_sparse=True, ensure_all_finite=False, estimator=estimator, **rules)
    names = None if data.columns is None else as_names(data.columns)
    validate_data(estimator, X if _is_frame(X) else data.values, reset=reset, skip_check_array=True)

    # scikit-learn compares only the labels of a frame, and only if they are text.
    if reset:
        estimator._column_names = names
    elif names and (known := getattr(estimator, "_column_names", None)) and names != known and set(names) == set(known):
        raise ValueError("The feature names must be in the same order as they were in fit")
    return replace(data, rows=None, columns=None, grid=None)


def _is_frame(X: Any) -> bool:
    return isinstance(X, (loaded("pandas", "DataFrame"), loaded("polars", "DataFrame"), loaded("pyarrow", "Table")))


def new_samples(estimator: Any, X: Any) -> Any:
    """X for an inherited method, which wants the labels of a frame."""
    check_is_fitted(estimator)
    if _is_frame(X) and hasattr(estimator, "feature_names_in_"):
        return X
    data = checked_samples(estimator, X, reset=False)
    return X if _is_frame(X) else data.numbers()
