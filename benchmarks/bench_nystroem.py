"""Randomly pivoted Cholesky against scikit-learn's Nystroem, to equal error, from the same array in memory."""

from functools import partial

import numpy as np
from common import Array, calling, duel, fashion, package, ratio
from sklearn.kernel_approximation import Nystroem

SIGMA = 3000
RANK = 200


def peer(images: Array, dtype: type) -> Array:
    return Nystroem(gamma=SIGMA**-2, n_components=RANK, random_state=0).fit_transform(images.astype(dtype))


def run() -> None:
    everything = np.load(fashion()).astype(np.uint8)
    for images in (everything[:8192], everything):
        kept = np.square(peer(images, np.float64)).sum()
        ours = partial(package().nystrom, images, kernel="rbf", sigma=SIGMA, method="rpcholesky", oversampling=0)
        rank = next(k for k in range(RANK - 8, 2 * RANK, 4) if ours(k).s.sum() >= kept)
        sides = [partial(ours, rank), partial(peer, images, np.float32), partial(peer, images, np.float64)]
        mine, *theirs = duel(*map(calling, sides), rounds=5)
        error = 1 - kept / len(images)
        ratio(
            f"{len(images)} images, trace error {error:.4f}: rpcholesky at rank {rank} over Nystroem at {RANK}", mine, min(theirs)
        )
