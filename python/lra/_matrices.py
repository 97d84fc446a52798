"""The functions that approximate a matrix."""

import operator
from ctypes import c_int
from typing import Any, Literal

import numpy as np

from . import _inputs
from ._inputs import Matrix
from ._native import DEFAULT, INT_MAX, Handle, Options, Real, call, get, session
from ._results import CUR, SVD, Interpolative, Nystrom

KERNELS = ("rbf", "laplacian")  # in the order of LRAKernelFunctionType
COLUMN_METHODS = ("rqrcp", "qrcp", "qrtp")
SEMIDEFINITE_METHODS = ("nystrom", "rpcholesky")


def positive(count: Any, what: str) -> int:
    """A rank or another limit. Above what PETSc can count, it is as good as no limit."""
    if isinstance(count, bool) or not hasattr(count, "__index__"):
        raise TypeError(f"{what} must be an integer, not {count!r}")
    if count < 1:
        raise ValueError(f"{what} must be at least 1, not {count}")
    return min(operator.index(count), INT_MAX)


def settings(k: int | None, method: str | None, keywords: dict[str, Any]) -> Options:
    if "type" in keywords or (k is not None and "rank" in keywords):
        raise TypeError("The rank is the argument k, and the type is the argument method")
    k = keywords.get("rank", k)
    return Options("lra_", {**keywords, "rank": None if k is None else positive(k, "The rank"), "type": method})


def _check_method(method: str, known: tuple[str, ...]) -> None:
    if method not in known:
        raise ValueError(f"The method must be one of {', '.join(known)}, not {method!r}")


def _solve(A: Matrix, options: Options, mask: Matrix | None = None) -> Handle:
    solver = Handle.create("LRA", "LRACreate", A.comm, needs=(A, mask))
    call("LRASetOperator", solver, A.handle)
    if mask:
        call("LRASetMask", solver, mask.handle)
    if "type" in options.values:  # PETSc would not free its record of the options, if an unknown type failed among them
        call("LRASetType", solver, options.values["type"])
    call("LRASetFromOptions", solver)
    options.check_used(inner=False)
    call("LRASolve", solver)
    options.check_used(inner=True)
    return solver


def _whole(source: Any, comm: Any) -> Matrix:
    A = _inputs.matrix(source, comm)
    if A.mask is not None:
        raise ValueError("Only lra.svd can fit a masked array")
    return A


def svd(
    A: Any,
    k: int | None = None,
    *,
    tol: float | None = None,
    max_error: float | None = None,
    method: str | None = None,
    seed: int | None = None,
    comm: Any = None,
    dtype: Any = None,
    **options: Any,
) -> SVD:
    """The truncated singular value decomposition: `U, s, Vh = lra.svd(A, 50)`.

    Args:
        A: A dense array of any real type and strides, a SciPy sparse matrix or LinearOperator, a pandas frame, a DLPack array on
            the host, a petsc4py Mat, or the path of a file. Arrays are not copied.
        k: The rank, by default 10. With `max_error` it is the limit of the rank.
        tol: The relative error in each singular value, by default 1e-8.
        max_error: Chooses a small rank whose relative error in the Frobenius norm is at most this.
        method: One of LRA's types, such as "krylov" or "rsvd". By default it is chosen from the matrix.
        seed: Selects the random numbers; by default 0.
        comm: An mpi4py communicator, of whose processes each passes its rows of A, or the same path.
        dtype: `np.float64` or `np.complex128` keeps all digits of the result, which otherwise has single precision if A has.
        **options: Any other option without its prefix, such as `center=True` for `-lra_center`, or `delimiter=";"` for a file.
    """
    if dtype is not None and np.dtype(dtype) not in (np.float64, np.complex128):
        raise ValueError(f"dtype must be None, float64 or complex128, not {dtype!r}")
    with session(), settings(k, method, {"tol": tol, "max_error": max_error, "seed": seed, **options}) as given:
        matrix = _inputs.matrix(A, comm)
        mask = None if matrix.mask is None else _inputs.matrix(matrix.mask, comm)
        result = SVD(_solve(matrix, given, mask), matrix.entries if dtype is None else np.dtype(dtype).name)
    result._warn_unless_converged()
    return result


def nystrom(
    A: Any,
    k: int | None = None,
    *,
    kernel: Literal["rbf", "laplacian"] | None = None,
    sigma: float | None = None,
    max_error: float | None = None,
    method: str | None = None,
    seed: int | None = None,
    comm: Any = None,
    **options: Any,
) -> Nystrom:
    """Approximates a positive semidefinite matrix: `U, s = lra.nystrom(K, 100)`.

    Args:
        kernel: Makes the rows of A points, whose kernel matrix is approximated without being stored. "rbf" is
            exp(-|x-y|₂²/sigma²), and "laplacian" is exp(-|x-y|₁/sigma).
        sigma: The width of the kernel; by default the median distance.
        method: "nystrom", or "rpcholesky", which reads only k columns and is the default for a kernel.

    The other arguments are those of `svd`.
    """
    method = method or ("rpcholesky" if kernel else "nystrom")
    _check_method(method, SEMIDEFINITE_METHODS)
    if kernel not in (*KERNELS, None):
        raise ValueError(f"The kernel must be one of {', '.join(KERNELS)}, not {kernel!r}")
    if sigma is not None and not (kernel and sigma > 0):
        raise ValueError("sigma needs a kernel, and must be positive")
    with session(), settings(k, method, {"max_error": max_error, "seed": seed, **options}) as given:
        matrix = _whole(A, comm)
        if kernel:
            arguments = (matrix.handle, c_int(KERNELS.index(kernel)), Real(sigma or DEFAULT))
            matrix.handle = Handle.create("Mat", "LRAMatCreateKernel", *arguments, needs=matrix.handle)
            sigma = get(Real, "LRAMatKernelGetSigma", matrix.handle)
        result = Nystrom(_solve(matrix, given), matrix.entries, sigma)
    result._warn_unless_converged()
    return result


def _choose_columns(A: Any, k: int | None, method: str, comm: Any, keywords: dict[str, Any]) -> tuple[Handle, str | None]:
    _check_method(method, COLUMN_METHODS)
    if method == "rqrcp":
        keywords = {"power_its": 1, "rqrcp_project": True, **keywords}
    with settings(k, method, keywords) as given:
        matrix = _whole(A, comm)
        return _solve(matrix, given), matrix.entries


def interpolative(
    A: Any,
    k: int | None = None,
    *,
    max_error: float | None = None,
    method: str = "rqrcp",
    seed: int | None = None,
    comm: Any = None,
    **options: Any,
) -> Interpolative:
    """Chooses k columns, with A ≈ A[:, columns] @ T: `columns, T = lra.interpolative(A, 20)`.

    Args:
        method: "rqrcp", here with a power step and a projected T unless the options say otherwise; "qrcp"; or "qrtp".

    The other arguments are those of `svd`.
    """
    with session():
        result = Interpolative(*_choose_columns(A, k, method, comm, {"max_error": max_error, "seed": seed, **options}))
    result._warn_unless_converged()
    return result


def cur(
    A: Any,
    k: int | None = None,
    *,
    max_error: float | None = None,
    method: str = "rqrcp",
    seed: int | None = None,
    comm: Any = None,
    **options: Any,
) -> CUR:
    """Chooses k columns and k rows, with A ≈ A[:, columns] @ link @ A[rows]: `columns, link, rows = lra.cur(A, 20)`.

    The arguments are those of `interpolative`.
    """
    with session():
        result = CUR(*_choose_columns(A, k, method, comm, {"max_error": max_error, "seed": seed, **options, "cur": True}))
    result._warn_unless_converged()
    return result


def load_matrix(path: bytes, comm: Any) -> SVD:
    """The result of the richest kind that the folder holds."""
    solver = Handle.create("LRA", "LRACreate", comm)
    call("LRALoad", solver, path)
    for kind in (CUR, Interpolative):
        try:
            return kind(solver)
        except ValueError:
            continue
    return Nystrom(solver) if get(Real, "LRAGetTraceError", solver) >= 0 else SVD(solver)
