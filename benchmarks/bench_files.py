"""Reading, against NumPy, pandas and SciPy on one core."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas
import scipy.io
import scipy.sparse
from common import DATA, calling, dense, duel, lra, ratio
from threadpoolctl import threadpool_limits


def compare(what: str, path: Path, peer: Callable[[], object], target: str = "") -> None:
    ours, theirs = duel(lambda: float(lra(f"-f {path} -lra_rank 1 -lra_power_its 0")["seconds"]["read"]), calling(peer), rounds=5)
    ratio(what, ours, theirs, target)


def run() -> None:
    rng = np.random.default_rng(0)
    compare(".npy, 480 MB, over numpy.load", dense(1), lambda: np.load(dense(1)), "0.77×")
    table, market = DATA / "table.csv", DATA / "entries.mtx"
    pandas.DataFrame(rng.standard_normal((50000, 50))).add_prefix("x").to_csv(table, index=False)
    compare("CSV, 50000×50, over pandas.read_csv", table, lambda: pandas.read_csv(table), "1×")
    scipy.io.mmwrite(market, scipy.sparse.random_array((100000, 50000), density=6e-4, rng=rng).tocsc())
    with threadpool_limits(1):
        compare("Matrix Market, 3·10⁶ entries, over scipy.io.mmread", market, lambda: scipy.io.mmread(market), "1×")
        compare("the same, over mmread and tocsr, which is what LRA builds", market, lambda: scipy.io.mmread(market).tocsr())
