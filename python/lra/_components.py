"""The leading components of samples, at least as accurate as those of the solver that scikit-learn would take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from . import _inputs
from ._data import Data, Kind
from ._inputs import Input
from ._matrices import solve
from ._native import DEFAULT, Handle, call, get, library, outputs, session
from ._results import SVD, Result, left_factor, local_columns, right_factor, singular_values
from ._samples import float_type
from ._types import REAL, Array
from ._weights import Weighting

# The relative residuals at which components are as accurate as those of a full factorization, by the type of the model
FULL_ACCURACY = {np.float32: 1e-7, np.float64: 1e-12}

ZERO_VALUE = 64 * np.finfo(np.float64).eps  # relative to the largest singular value

# Where the values of a Gram matrix in single precision cannot be shown to be as accurate as this, more precise steps follow.
SINGLE_GRAM_TOLERANCE = 1e-3

SPARE_VECTORS = 10  # of the randomized solver
LUCK = 3  # by which its error may fall short of the usual one
LOW_RANK_TOLERANCE = 1e-9  # of a first solve whose rank is so low that a default one would seldom do
LEAST_TOLERANCE = 1e-10  # below which a test of the values says too little of the components


class Rival(Enum):
    """The kinds of scikit-learn's solvers, by their accuracy."""

    FACTORIZATION = auto()  # of the samples themselves
    GRAM = auto()  # the eigenvectors of their Gram matrix, by LAPACK
    ARPACK = auto()
    RANDOMIZED = auto()


@dataclass
class Components:
    """The result of a solve, with scikit-learn's signs.

    Attributes:
        vectors: The components as rows, in C order and in the type of the model.
        values: The singular values, in double precision.
        scores: The left vectors times the values, if they were asked for.
        mean: What was subtracted from the samples, if anything.
        norm: The Frobenius norm of the samples after that.
        squared_error: The square of the norm of what the components leave of them.
        is_exact: Whether that error is exact, and not an estimate or a bound.
    """

    vectors: Array
    values: Array
    scores: Array | None
    mean: Array | None
    norm: float
    squared_error: float
    is_exact: bool

    def __post_init__(self) -> None:
        self._flip_signs()

    def _flip_signs(self) -> None:
        """scikit-learn makes the largest entry of each component positive. LRA does too, but breaks near-ties by position."""
        for j in np.flatnonzero(self.vectors.max(axis=1) <= -self.vectors.min(axis=1)):
            if self.vectors[j, np.argmax(np.abs(self.vectors[j]))] < 0:
                self.vectors[j] *= -1
                if self.scores is not None:
                    self.scores[:, j] *= -1

    @classmethod
    def of(cls, result: SVD, dtype: Any) -> "Components":
        """Without scores."""
        return cls(
            np.array(result.Vh.real, dtype, order="C"),
            result.s.astype(np.float64),
            None,
            None if result.mean is None else result.mean.real,
            result.norm,
            (result.error * result.norm) ** 2,
            result.error_kind == "exact",
        )

    def complete(self, k: int) -> int:
        """Makes k components, of which those without variance depend only on the span of the others. Returns the rank.

        A solver leaves those to rounding, so that they would change with the order or the repetition of the samples.
        """
        rank = min(k, int(np.count_nonzero(self.values > ZERO_VALUE * self.values[0])))
        if rank == k:
            return rank
        known = self.vectors[:rank].astype(np.float64)
        others = np.random.default_rng(0).standard_normal((k - rank, known.shape[1]))
        for _ in range(2):
            others = np.linalg.qr((others - others @ known.T @ known).T)[0].T
        self.vectors = np.concatenate([self.vectors[:rank], others], dtype=self.vectors.dtype)
        self.values = np.pad(self.values[:k], (0, max(0, k - len(self.values))))
        if self.scores is not None:
            self.scores = np.pad(self.scores[:, :k], ((0, 0), (0, max(0, k - self.scores.shape[1]))))
        self._flip_signs()
        return rank

    def leading(self, k: int) -> "Components":
        if k == len(self.values):
            return self
        return replace(
            self,
            vectors=self.vectors[:k].copy(),
            values=self.values[:k],
            scores=None if self.scores is None else self.scores[:, :k].copy(),
            squared_error=self.squared_error + float(np.sum(self.values[k:] ** 2)),
        )


def _would_iterate(solver: Handle) -> bool:
    call("LRASetUp", solver)
    return bool(get("LRAGetType", solver) == b"krylov")


def _test_residuals(solver: Handle, dtype: Any) -> None:
    call("LRASetTolerances", solver, FULL_ACCURACY[dtype], DEFAULT)
    call("LRASetSinglePrecision", solver, library.PETSC_BOOL3_UNKNOWN)
    call("LRASetResidualTest", solver, True)


def _converge_fully(solver: Handle, dtype: Any, rival: Rival) -> None:
    """Asking for residuals from the start would rule out the factorizations, which are faster at high ranks and need no test."""
    default, _ = outputs("LRAGetTolerances", solver)
    call("LRASetTolerances", solver, FULL_ACCURACY[dtype], DEFAULT)
    call("LRASetSinglePrecision", solver, library.PETSC_BOOL3_FALSE)
    if _would_iterate(solver):
        _test_residuals(solver, dtype)
    elif rival is not Rival.FACTORIZATION:
        call("LRASetType", solver, get("LRAGetType", solver).decode())
        call("LRASetTolerances", solver, default, DEFAULT)


def _trust_single_gram(solver: Handle) -> None:
    call("LRASetTolerances", solver, SINGLE_GRAM_TOLERANCE, DEFAULT)
    call("LRASetResidualTest", solver, False)
    call("LRASetQuantization", solver, False)


def _match_single_gram(solver: Handle) -> None:
    """At a low rank, smaller residuals than those of a Gram matrix in floats cost less than that matrix does."""
    if _would_iterate(solver):
        _test_residuals(solver, np.float32)
        return
    may_quantize = get("LRAGetQuantization", solver)
    _test_residuals(solver, np.float32)
    by_residuals = get("LRAEstimateCost", solver, "krylov")
    _trust_single_gram(solver)
    if by_residuals < get("LRAEstimateCost", solver, "gram") < np.finfo(REAL).max:
        call("LRASetQuantization", solver, may_quantize)
        _test_residuals(solver, np.float32)
    else:
        call("LRASetType", solver, "gram")


def _measured_decay(solver: Handle) -> float:
    rank = get("LRAGetRank", solver)
    last, unseen = (get("LRAEstimateValue", solver, i) for i in (rank - 1, rank + SPARE_VECTORS))
    return float(unseen / last) if last > 0 else 0


def _tolerance_to_match(decay: float, steps: int) -> float:
    """The tolerance whose components are as good as those of scikit-learn's randomized solver, with so many power steps.

    That solver leaves an error of about decay ** (2 * steps + 1) in the last component, where the decay is from its singular value
    to the first one that has no spare vector. An error of tol in a value leaves about the root of tol over the gap.
    """
    return float((decay ** (2 * steps + 1) / LUCK) ** 2 * max(1 - decay, 0.01))


def _result(solver: Handle, dtype: Any) -> Components:
    rank, norm = get("LRAGetRank", solver), get("LRAGetNorm", solver)
    left, right = left_factor(solver, rank), right_factor(solver, rank)
    assert right is not None
    mean, _ = outputs("LRAGetStatistics", solver)
    return Components(
        np.ascontiguousarray(np.real(right), dtype),
        singular_values(solver, rank),
        None if left is None else np.ascontiguousarray(left.real, dtype),
        None if mean is None else local_columns(Handle.share(mean))[:, 0].real,
        norm,
        (get("LRAGetError", solver) * norm) ** 2,
        get("LRAGetErrorKind", solver) == library.LRA_ERROR_EXACT,
    )


def decompose(
    data: Data,
    k: int | None,
    rival: Rival,
    *,
    tol: float,
    scores: bool,
    steps: int = 0,
    sample_weight: Any = None,
    method: str | None = None,
    **options: Any,
) -> Components:
    """A positive `tol` is the relative error in each singular value, and then the rival does not matter.

    `steps` are the power steps of a randomized rival.
    """
    dtype = float_type(data)
    if rival is Rival.RANDOMIZED and (k is None or k + SPARE_VECTORS >= min(data.values.shape)):
        rival = Rival.FACTORIZATION  # Its vectors span everything.
    if data.kind is Kind.LAZY:
        options["keep_empty_columns"] = True

    def run(tolerance: float | None, aim: Callable[[Handle], None] | None = None) -> tuple[Components, float | None]:
        """Also returns the tolerance of a further solve, if the randomized rival may have done better."""

        def adapt(solver: Handle, A: Input) -> None:
            Weighting(sample_weight).set(solver, A)
            call("LRASetLeftFactor", solver, library.LRA_LEFT_SCORES if scores else library.LRA_LEFT_NONE)
            if aim:
                aim(solver)

        with session():
            solver, _ = solve(_inputs.read(data, {**options, "tol": tolerance}), k, method, None, adapt, np.dtype(dtype).name)
            ending, found, (reached, _) = Result(solver), _result(solver, dtype), outputs("LRAGetTolerances", solver)
            is_in_doubt = rival is Rival.RANDOMIZED and not aim and not tol and get("LRAGetType", solver) != b"direct"
            needed = _tolerance_to_match(_measured_decay(solver), steps) if is_in_doubt else reached
        ending._warn_unless_converged()
        return found, needed if needed < reached else None

    if tol:
        return run(tol)[0]
    if rival is Rival.RANDOMIZED and k:
        # At a low rank, values that fall as 1/i would call for a second solve, so the first one aims at that already.
        is_low = _tolerance_to_match(k / (k + SPARE_VECTORS + 1), steps) < LOW_RANK_TOLERANCE
        found, needed = run(LOW_RANK_TOLERANCE if is_low else None)
        if needed is None:
            return found
        if needed >= LEAST_TOLERANCE:
            return run(needed)[0]
    if rival is Rival.GRAM and dtype is np.float32 and k and not method:
        return run(None, _match_single_gram)[0]
    return run(None, partial(_converge_fully, dtype=dtype, rival=rival))[0]
