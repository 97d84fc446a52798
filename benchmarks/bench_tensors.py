"""Tucker at rank 16, on the logarithm tensor and on images, against ST-HOSVD in NumPy and against TensorLy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import tensorly
from common import DATA, Array, calling, duel, fashion, lra, package, peak_bytes, ratio, row, solving, timed
from sklearn.utils.extmath import randomized_svd
from tensorly.decomposition import tucker

RANK = 16
NEAR = 1.01  # a peer's error may be so many times LRA's
FLOOR = 1e-6  # or this, which a Gram matrix can just reach


def logarithm(shape: tuple[int, ...]) -> Array:
    return np.log(sum((d + 1.0) * (index + 1) for d, index in enumerate(np.indices(shape, sparse=True))))


def by_gram(unfolding: Array) -> Array:
    """From the Gram matrix of the short side, with only the wanted eigenvectors."""
    n = len(unfolding)
    if n > unfolding.shape[1]:
        return np.linalg.qr(unfolding @ by_gram(unfolding.T))[0]
    return scipy.linalg.eigh(unfolding @ unfolding.T, subset_by_index=(n - RANK, n - 1))[1]


def by_sampling(unfolding: Array, steps: int) -> Array:
    return randomized_svd(unfolding, RANK, n_iter=steps, random_state=0, transpose=False)[0]


def by_either(unfolding: Array, steps: int) -> Array:
    """The Gram matrix is cheaper while a mode is short."""
    return by_gram(unfolding) if len(unfolding) <= 4 * RANK * (steps + 1) else by_sampling(unfolding, steps)


def sthosvd(x: Array, dtype: type, basis: Callable[[Array], Array]) -> tuple[Array, list[Array]]:
    """Each step leaves its mode last, so no unfolding is copied."""
    core, factors = x.astype(dtype, copy=False), []
    for n in x.shape:
        core = core.reshape(n, -1)
        factors.append(np.ascontiguousarray(basis(core)))
        core = core.T @ factors[-1]
    return core.reshape([RANK] * x.ndim), factors


def by_tensorly(x: Array) -> Any:
    return tucker(x.astype(float, copy=False), [RANK] * x.ndim, svd="randomized_svd", n_iter_max=1, random_state=0)


def against_peers(what: str, x: Array, with_tensorly: bool) -> None:
    """The fastest peer whose error is verified counts."""
    ours = partial(package().tucker, x, RANK)
    error, norm = ours().error, np.linalg.norm(x.ravel().astype(float, copy=False))
    bases: dict[str, Callable[[Array], Array]] = {f"sampled, q = {q}": partial(by_either, steps=q) for q in (0, 2)}
    bases["Gram"] = by_gram
    peers = {
        f"NumPy's ST-HOSVD ({name}, {t.__name__})": partial(sthosvd, x, t, basis)
        for name, basis in bases.items()
        for t in (np.float32, np.float64)
    }
    accurate = []
    for name, peer in {**peers, **({"TensorLy": partial(by_tensorly, x)} if with_tensorly else {})}.items():
        seconds, result = timed(peer)
        if np.linalg.norm((tensorly.tucker_to_tensor(result) - x).ravel()) <= max(NEAR * error, FLOOR) * norm:
            accurate.append((seconds, name, peer))
    _, name, peer = min(accurate)
    mine, theirs = duel(calling(ours), calling(peer))
    ratio(f"{what} (error {error:.2g}) over {name}", mine, theirs)


def words(shape: tuple[int, ...]) -> str:
    return f"-gallery log -gallery_size {','.join(map(str, shape))} -tlra_ranks {','.join('16' for _ in shape)}"


def as_stored_and_in_passes() -> None:
    path = DATA / "cube.npy"
    DATA.mkdir(exist_ok=True)
    np.save(path, logarithm((500, 500, 500)).astype(np.float32))
    for name, flag, target in (("in memory", "", "≤ 700 MB"), ("with -memory 100M", "-memory 100M", "≤ 200 MB")):
        command = f"-f {path} -tlra_ranks 4,4,4 {flag}"
        report = lra(command)
        seconds = report["time"] + report["seconds"]["read"]
        what = (
            f"a 500 MB file of float32, {name} ({seconds:.1f} s, {report['passes']} passes, error {report['error']:.3e}): memory"
        )
        row(what, f"{peak_bytes(command) / 1e6:.0f} MB", target)
    path.unlink()


def run() -> None:
    as_stored_and_in_passes()
    cube = (400, 400, 400)
    against_peers("Fashion-MNIST, 60000×28×28", np.load(fashion()).astype(np.uint8).reshape(-1, 28, 28), with_tensorly=False)
    against_peers("logarithm, 200³", logarithm((200, 200, 200)), with_tensorly=True)
    against_peers("logarithm, 1024×32³", logarithm((1024, 32, 32, 32)), with_tensorly=False)
    row("peak memory over the tensor, 400³", f"{peak_bytes(words(cube)) / (8 * np.prod(cube)):.2f}", "≤ 1.3")
    times = duel(*(solving(f"{words(cube)} -tlra_type {kind}") for kind in ("sthoqrtp", "hoqrtp")))
    ratio("sthoqrtp over hoqrtp, 400³", times[0], times[1], "2×")
    shape = "-gallery log -gallery_size 100,100,100 -tlra_ranks"
    errors = [
        [lra(f"{shape} {r},{r},{r} -tlra_type {kind}")["error"] for kind in ("sthosvd", "sthoqrtp", "hoqrtp")] for r in (2, 5, 9)
    ]
    row(
        "largest error of sthoqrtp and hoqrtp over sthosvd's, 100³, ranks 2, 5, 9",
        f"{max(max(e) / e[0] for e in errors):.2f}",
        "≤ 1.5",
    )
