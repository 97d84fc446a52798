"""The default solver on two cores, as a plugin, and on small files."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from common import BUILD, DATA, Array, dense, duel, launch, peak_bytes, ratio, row, solving

K = 50


def write_petsc(a: Array) -> Path:
    path = DATA / "matrix.petsc"
    with path.open("wb") as file:
        sparse = scipy.sparse.issparse(a)
        np.r_[(1211216, *a.shape, a.nnz, *np.diff(a.indptr), a.indices) if sparse else (1211216, *a.shape, -1)].astype(
            ">i4"
        ).tofile(file)
        (a.data if sparse else a).astype(">f8", order="C").tofile(file)
    return path


def slepc(words: str) -> Callable[[], float]:
    """A run of a stock SLEPc program, which prints its time first."""
    return lambda: float(launch("check/benchmarks/slepc", words).split()[0])


def small_files(folder: Path) -> None:
    ratios = {}
    for path in sorted(folder.glob("*.mtx")):
        a = scipy.sparse.csr_matrix(scipy.io.mmread(path))
        if not np.iscomplexobj(a):
            theirs, ours = duel(slepc(f"-f {write_petsc(a)} -svd_nsv 10"), solving(f"-f {path}"), rounds=5)
            ratios[path.stem] = theirs / ours
    row(
        "small sparse files, rank 10, over SLEPc's default",
        ", ".join(f"{name} {value:.1f}×" for name, value in ratios.items()),
        "1×",
    )


def run() -> None:
    path = dense(1)
    words = f"-f {path} -lra_rank {K}"
    one, processes, threads = duel(solving(words), solving(words, n=2), solving(words, threads=2), rounds=5)
    ratio("dense 1/i, 2 processes over 1", processes, one, "1.7×")
    ratio("dense 1/i, 2 threads over 1", threads, one, "1.7×")
    row("dense 1/i, peak memory over the matrix", f"{peak_bytes(words) / path.stat().st_size:.2f}", "≤ 1.25")
    stock = f"-f {write_petsc(np.load(path))} -mat_type dense -svd_nsv {K} -svd_tol 1e-8"
    plugin, plain = duel(slepc(f"{stock} -dll_append {BUILD}/lib/liblra.so -svd_type lra"), slepc(stock), rounds=2)
    ratio("dense 1/i, a stock SLEPc program with the plugin", plugin, plain, "3×")
    if "LRA_DATA" in os.environ:
        small_files(Path(os.environ["LRA_DATA"], "mtx"))
