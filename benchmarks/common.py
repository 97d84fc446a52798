"""What the benchmarks share: inputs that are made once, timed runs, and the table of results."""

import gzip
import importlib
import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

Array = Any
BUILD = Path(os.environ["LRA_BUILD"]).resolve()
DATA = BUILD.parent / "data"
OUT = DATA / "out"
FASHION = Path("/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz")


def row(what: str, figure: str, target: str = "") -> None:
    print(f"| {what} | {figure} | {target} |", flush=True)


def ratio(what: str, ours: float, theirs: float, target: str = "") -> None:
    row(what, f"{theirs / ours:.2f}× ({ours:.3g} s against {theirs:.3g} s)", target)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def duel(*sides: Callable[[], float], rounds: int = 3) -> list[float]:
    """The least time of each side. They take turns, so that all meet the machine's quiet moments."""
    return [min(times) for times in zip(*([side() for side in sides] for _ in range(rounds)), strict=True)]


def package() -> Any:
    """The Python package of this build."""
    if str(BUILD / "python") not in sys.path:
        sys.path.insert(0, str(BUILD / "python"))
    return importlib.import_module("lra")


def launch(program: str, words: str, n: int = 1, threads: int = 1) -> str:
    launcher = [*shlex.split(os.environ["MPIEXEC"]), "-n", str(n)] if n > 1 else []
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    environment.pop("OPENBLAS_NUM_THREADS", None)
    command = [*launcher, str(BUILD / program), *shlex.split(words)]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


def lra(words: str, n: int = 1, threads: int = 1, repeats: int = 1) -> dict[str, Any]:
    """The report of the fastest run, with its time to solve as `time`."""
    reports = []
    DATA.mkdir(exist_ok=True)
    for _ in range(repeats):
        launch("bin/lra", f"{words} -o {OUT}", n, threads)
        report = json.loads((OUT / "report.json").read_text())
        reports.append({**report, "time": report["seconds"]["solve"]})
    return min(reports, key=lambda report: report["time"])


def solving(words: str, n: int = 1, threads: int = 1) -> Callable[[], float]:
    return lambda: float(lra(words, n, threads)["time"])


def calling(work: Callable[[], Any]) -> Callable[[], float]:
    return lambda: timed(work)[0]


def peak_bytes(words: str) -> int:
    """Of the command, resident, by GNU time: a child of this process would inherit its peak."""
    command = ["/usr/bin/time", "-f", "%M", str(BUILD / "bin/lra"), *shlex.split(words)]
    return 1024 * int(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1])


def values() -> Array:
    return np.load(OUT / "s.npy")


def worst(found: Array, exact: Array) -> float:
    """The largest relative error in the singular values."""
    return float(np.max(np.abs(np.sort(found)[::-1][: len(exact)] / exact - 1)))


def cached(name: str, make: Callable[[], Array]) -> Path:
    path = DATA / f"{name}.npy"
    DATA.mkdir(exist_ok=True)
    if not path.exists():
        np.save(path, make())
    return path


def with_spectrum(m: int, s: Array) -> Array:
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((m, len(s))), np.linalg.qr(rng.standard_normal((len(s), len(s))))[0]
    factor = np.linalg.cholesky(left.T @ left).T
    return left @ np.linalg.solve(factor, s[:, None] * right)


def fashion() -> Path:
    return cached(
        "fashion",
        lambda: np.frombuffer(gzip.decompress(FASHION.read_bytes()), np.uint8, offset=16).reshape(-1, 784).astype(float),
    )


def dense(power: float) -> Path:
    return cached(f"dense{power}", lambda: with_spectrum(30000, np.arange(1, 2001.0) ** -power))


def sparse_matrix(taller: int = 1) -> Path:
    """200000×50000 with 10⁷ entries, whose rows and columns have very unequal counts."""
    path = DATA / f"sparse{taller}.npz"
    if not path.exists():
        rng = np.random.default_rng(0)
        m, n, count = 200000 * taller, 50000, 10**7 * taller
        rows = rng.permutation(m)[(m * rng.random(count) ** 2).astype(int)]
        columns = rng.permutation(n)[(n * rng.random(count) ** 3).astype(int)]
        DATA.mkdir(exist_ok=True)
        scipy.sparse.save_npz(path, scipy.sparse.csr_matrix((np.ones(count), (rows, columns)), (m, n)), compressed=False)
    return path
