"""The default solver on large synthetic matrices in double precision, against the same peers as on the real ones."""

import numpy as np
import peers
import scipy.sparse
from bench_real import race
from common import Array, cached, dense, ratio, sparse_matrix
from scipy.sparse.linalg import svds

RANK = 50


def compare(name: str, a: Array, exact: Array) -> None:
    for tol, (rival, own, theirs) in race(a, exact, peers.ladders(a, RANK, centred=False), centred=False).items():
        ratio(f"{name}, to {tol:g}, over {rival.name}", own, theirs)


def run() -> None:
    for power, name in ((1, "1/i"), (0.5, "1/√i")):
        compare(f"dense 30000×2000, {name}", np.load(dense(power)), np.arange(1, RANK + 1.0) ** -power)
    a = scipy.sparse.load_npz(sparse_matrix())
    compare("sparse 200000×50000", a, np.load(cached("sparse_values", lambda: np.sort(svds(a, RANK, rng=0)[1])[::-1])))
