"""Reading, against NumPy, pandas and SciPy on one core."""

import numpy as np
import pandas
import scipy.io
import scipy.sparse
from common import DATA, dense, lra, ratio, timed
from threadpoolctl import threadpool_limits


def reading(path: object) -> float:
    return float(min(lra(f"-f {path} -lra_rank 1 -lra_power_its 0")["seconds"]["read"] for _ in range(3)))


def run() -> None:
    rng = np.random.default_rng(0)
    ratio(".npy, 480 MB, over numpy.load", reading(dense(1)), timed(lambda: np.load(dense(1)), 3)[0], "0.77×")
    table, market = DATA / "table.csv", DATA / "entries.mtx"
    pandas.DataFrame(rng.standard_normal((50000, 50))).add_prefix("x").to_csv(table, index=False)
    ratio("CSV, 50000×50, over pandas.read_csv", reading(table), timed(lambda: pandas.read_csv(table), 3)[0], "1×")
    scipy.io.mmwrite(market, scipy.sparse.random_array((100000, 50000), density=6e-4, rng=rng).tocsc())
    ours = reading(market)
    with threadpool_limits(1):
        ratio("Matrix Market, 3·10⁶ entries, over scipy.io.mmread", ours, timed(lambda: scipy.io.mmread(market), 3)[0], "1×")
        ratio("the same, over mmread and tocsr", ours, timed(lambda: scipy.io.mmread(market).tocsr(), 3)[0])
