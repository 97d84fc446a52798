"""Sampled and tournament pivoting against plain QRCP and SciPy."""

from functools import partial
from pathlib import Path

import numpy as np
from common import Array, cached, calling, duel, fashion, lra, ratio, solving, timed, with_spectrum
from scipy.linalg import interpolative, lapack, solve_triangular
from scipy.sparse.linalg import aslinearoperator


def against_scipy(what: str, a: Array, name: str) -> None:
    """SciPy has two randomized methods, for arrays and for operators, and the faster counts."""
    report = lra(f"-f {cached(name, lambda: a)} -lra_rank 54 -lra_type rqrcp -lra_power_its 1 -lra_rqrcp_project")
    runs = [
        timed(partial(interpolative.interp_decomp, given, 54, rng=0)) for given in (np.ascontiguousarray(a), aslinearoperator(a))
    ]
    seconds, (order, weights) = min(runs, key=lambda run: run[0])
    error = np.linalg.norm(a[:, order[54:]] - a[:, order[:54]] @ weights) / np.linalg.norm(a)
    ratio(f"rqrcp (error {report['error']:.3f}) over scipy.linalg.interpolative ({error:.3f}), {what}", report["time"], seconds)


def by_pivoted_cholesky(a: Array, k: int) -> tuple[Array, Array, Array]:
    """The pivots of QRCP, the interpolation matrix and Q, from the Gram matrix in single precision."""
    x = a.astype(np.float32)
    triangle, order, _, _ = lapack.spstrf(x.T @ x)
    leading = np.triu(triangle[:k, :k])
    return order - 1, solve_triangular(leading, triangle[:k, k:]), x[:, order[:k] - 1] @ np.linalg.inv(leading)


def against_gram(what: str, path: Path) -> None:
    """A skilled user's way for a tall matrix that is not ill conditioned, beside LRA's fastest type of about that error."""
    a = np.load(path)
    order, weights, _ = by_pivoted_cholesky(a, 54)
    error = np.linalg.norm(a[:, order[54:]] - a[:, order[:54]] @ weights) / np.linalg.norm(a)
    words = f"-f {path} -lra_rank 54 -lra_type rqrcp -lra_power_its 1"
    ours, theirs = duel(solving(words), calling(partial(by_pivoted_cholesky, a, 54)))
    ratio(f"rqrcp (error {lra(words)['error']:.3f}) over pivoted Cholesky of the Gram matrix ({error:.3f}), {what}", ours, theirs)


def run() -> None:
    path = cached("columns", lambda: np.asfortranarray(with_spectrum(50000, np.arange(1, 2501.0) ** -1)))
    words = f"-f {path} -lra_rank 54 -lra_type"
    plain, *sampled = duel(solving(f"{words} qrcp"), *(solving(f"{words} rqrcp -lra_power_its {q}") for q in range(2)))
    for q, target in enumerate(("6×", "2.5×")):
        ratio(f"rqrcp, q = {q}, over qrcp, 50000×2500", sampled[q], plain, target)
    against_scipy("10000×2500", np.load(path)[:10000], "columns_top")
    against_scipy("Fashion-MNIST", np.load(fashion()), "fashion")
    against_gram("Fashion-MNIST", fashion())
    words = "-gallery gaussian -gallery_size 4096 -lra_rank 50 -lra_type"
    tournament, plain = duel(solving(f"{words} qrtp", n=2), solving(f"{words} qrcp", n=2), rounds=5)
    ratio("qrtp over qrcp, 4096², 2 processes", tournament, plain, "1×")
