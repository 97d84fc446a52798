"""The default solver against its peers: time to 50 triplets of a given accuracy, each peer at its cheapest setting that reaches it."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from common import BUILD, DATA, Array, cached, dense, duel, fashion, launch, peak_bytes, ratio, row, solving, timed, values, worst
from peers import leading_vectors
from scipy.sparse.linalg import svds
from sklearn.utils.extmath import randomized_svd

K = 50
TOLERANCES = (1e-2, 1e-8)
Attempt = Callable[[], tuple[float, Array]]


def write_petsc(a: Array) -> Path:
    path = DATA / "matrix.petsc"
    with path.open("wb") as file:
        sparse = scipy.sparse.issparse(a)
        np.r_[(1211216, *a.shape, a.nnz, *np.diff(a.indptr), a.indices) if sparse else (1211216, *a.shape, -1)].astype(
            ">i4"
        ).tofile(file)
        (a.data if sparse else a).astype(">f8", order="C").tofile(file)
    return path


def slepc(words: str) -> tuple[float, Array]:
    numbers = np.array(launch("check/benchmarks/slepc", words).split(), float)
    return float(numbers[0]), numbers[1:]


def gram(a: Array) -> Array:
    a = a if a.shape[0] > a.shape[1] else a.T
    squares, vectors = leading_vectors(a, K)
    s = np.sqrt(squares)
    return a @ (vectors / s), s


def peers(a: Array) -> dict[str, list[Attempt]]:
    """Each peer's settings, from cheap to dear."""
    sparse = scipy.sparse.issparse(a)
    stock = f"-f {write_petsc(a)} -mat_type {'aij' if sparse else 'dense'} -svd_nsv {K} -svd_implicittranspose -svd_type"

    def python(method: Callable[..., Array], *args: object, **settings: object) -> tuple[float, Array]:
        seconds, result = timed(lambda: method(a, *args, **settings))
        return seconds, result[1]

    found: dict[str, list[Attempt]] = {"NumPy Gram": []} if sparse else {"NumPy Gram": [partial(python, gram)]}
    found["PROPACK"] = [partial(python, svds, K, solver="propack", tol=tol, rng=0) for tol in (0.1, 1e-2, 1e-4, 0)]
    found["scikit-learn"] = [
        partial(python, randomized_svd, K, n_oversamples=p, n_iter=q, random_state=0)
        for p, q in ((30, 2), (30, 3), (30, 4), (50, 9))
    ]
    found["ARPACK"] = [partial(python, svds, K, solver="arpack", tol=tol, rng=0) for tol in (0.3, 1e-2)]
    randomized = f"{stock} randomized -bv_orthog_block chol -svd_ncv 80 -svd_conv_maxit -svd_max_it"
    found["SLEPc randomized"] = [partial(slepc, f"{randomized} {steps}") for steps in (3, 5, 9, 14)]
    for kind in ("trlanczos", "cross"):
        found[f"SLEPc {kind}"] = [partial(slepc, f"{stock} {kind} -svd_tol {tol}") for tol in (0.1, 1e-4, 1e-6)]
    return found


def fastest(a: Array, exact: Array) -> dict[float, tuple[float, str, Attempt]]:
    """A peer is given up once a setting is slower than the best for every accuracy that it has yet to reach."""
    best: dict[float, tuple[float, str, Attempt]] = {}
    for name, attempts in peers(a).items():
        wanted = set(TOLERANCES)
        for attempt in attempts:
            try:
                seconds, s = attempt()
            except np.linalg.LinAlgError:
                continue
            wanted = {tol for tol in wanted if tol not in best or seconds < best[tol][0]}
            reached = {tol for tol in wanted if len(s) >= K and worst(s, exact) <= tol}
            best.update(dict.fromkeys(reached, (seconds, name, attempt)))
            wanted -= reached
            if not wanted:
                break
    return best


def seconds_of(attempt: Attempt) -> Callable[[], float]:
    return lambda: attempt()[0]


def verified(words: str, exact: Array, tol: float) -> float:
    seconds = solving(f"{words} -lra_rank {K} -lra_tol {tol}")()
    assert worst(values(), exact) <= tol
    return seconds


def compare(name: str, path: Path, a: Array, exact: Array, targets: tuple[float, float], transpose: bool = False) -> None:
    best = fastest(a, exact)
    for tol, target in zip(TOLERANCES, targets, strict=True):
        first, peer, attempt = best[tol]
        flags = ("", "-transpose")[: 1 + transpose]
        theirs, *ours = duel(seconds_of(attempt), *(partial(verified, f"-f {path} {flag}", exact, tol) for flag in flags))
        for flag, seconds in zip(flags, ours, strict=True):
            ratio(f"{name}{', transposed' if flag else ''}, to {tol:g}, over {peer}", seconds, min(first, theirs), f"{target}×")


def sparse_matrix(taller: int = 1) -> Path:
    path = DATA / f"sparse{taller}.npz"
    if not path.exists():
        rng = np.random.default_rng(0)
        m, n, count = 200000 * taller, 50000, 10**7 * taller
        i, j = (
            rng.permutation(m)[(m * rng.random(count) ** 2).astype(int)],
            rng.permutation(n)[(n * rng.random(count) ** 3).astype(int)],
        )
        scipy.sparse.save_npz(path, scipy.sparse.csr_matrix((np.ones(count), (i, j)), (m, n)), compressed=False)
    return path


def small_files(folder: Path) -> None:
    ratios = {}
    for path in sorted(folder.glob("*.mtx")):
        a = scipy.sparse.csr_matrix(scipy.io.mmread(path))
        if not np.iscomplexobj(a):
            theirs, ours = duel(seconds_of(partial(slepc, f"-f {write_petsc(a)} -svd_nsv 10")), solving(f"-f {path}"), rounds=5)
            ratios[path.stem] = theirs / ours
    row(
        "small sparse files, rank 10, over SLEPc's default",
        ", ".join(f"{name} {value:.1f}×" for name, value in ratios.items()),
        "1×",
    )


def run() -> None:
    path = dense(1)
    words = f"-f {path} -lra_rank {K}"
    one, processes, threads = duel(solving(words), solving(words, n=2), solving(words, threads=2))
    ratio("dense 1/i, 2 processes over 1", processes, one, "1.7×")
    ratio("dense 1/i, 2 threads over 1", threads, one, "1.7×")
    row("dense 1/i, peak memory over the matrix", f"{peak_bytes(words) / path.stat().st_size:.2f}", "≤ 1.25")
    stock = f"-f {write_petsc(np.load(path))} -mat_type dense -svd_nsv {K} -svd_tol 1e-8"
    plugin, plain = duel(
        *(seconds_of(partial(slepc, stock + flags)) for flags in (f" -dll_append {BUILD}/lib/liblra.so -svd_type lra", "")),
        rounds=2,
    )
    ratio("dense 1/i, a stock SLEPc program with the plugin", plugin, plain, "3×")
    if "LRA_DATA" in os.environ:
        small_files(Path(os.environ["LRA_DATA"], "mtx"))
    compare("dense 30000×2000, 1/i", path, np.load(path), 1 / np.arange(1, K + 1), (4, 5), transpose=True)
    compare("dense 30000×2000, 1/√i", dense(0.5), np.load(dense(0.5)), np.arange(1, K + 1) ** -0.5, (5, 5))
    a = np.load(fashion())
    compare("Fashion-MNIST", fashion(), a, gram(a)[1][::-1], (1.8, 1.2))
    a = scipy.sparse.load_npz(sparse_matrix())
    compare(
        "sparse 200000×50000",
        sparse_matrix(),
        a,
        np.load(cached("sparse_values", lambda: np.sort(svds(a, K, rng=0)[1])[::-1])),
        (3, 2.5),
    )
