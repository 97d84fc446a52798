"""Tucker at rank 16 on the logarithm tensor, against Gram ST-HOSVD in NumPy and against TensorLy."""

import numpy as np
import tensorly
from common import DATA, Array, calling, duel, lra, peak_bytes, ratio, row, solving, timed
from tensorly.decomposition import tucker


def logarithm(shape: tuple[int, ...]) -> Array:
    return np.log(sum((d + 1.0) * (index + 1) for d, index in enumerate(np.indices(shape, sparse=True))))


def gram_sthosvd(x: Array) -> Array:
    """Each step leaves its mode last, so no unfolding is copied."""
    for n in x.shape:
        x = x.reshape(n, -1)
        x = x.T @ np.ascontiguousarray(np.linalg.eigh(x @ x.T)[1][:, -16:])
    return x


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
    cube, long, small = (400, 400, 400), (4096, 32, 32, 32), (200, 200, 200)
    x = logarithm(cube)
    ours, theirs = duel(solving(words(cube)), calling(lambda: gram_sthosvd(x)), rounds=5)
    ratio("default over Gram ST-HOSVD, 400³", ours, theirs, "2×")
    row("peak memory over the tensor, 400³", f"{peak_bytes(words(cube)) / x.nbytes:.2f}", "≤ 1.3")
    times = duel(*(solving(f"{words(cube)} -tlra_type {kind}") for kind in ("sthoqrtp", "hoqrtp")))
    ratio("sthoqrtp over hoqrtp, 400³", times[0], times[1], "2×")
    x = logarithm(long)
    theirs = timed(lambda: gram_sthosvd(x))[0]
    for kind in ("sthosvd", "sthoqrtp"):
        ratio(f"{kind} over Gram ST-HOSVD, 4096×32³", lra(f"{words(long)} -tlra_type {kind}")["time"], theirs, "10×")
    x = logarithm(small)
    seconds, result = timed(lambda: tucker(x, [16] * 3))
    report = lra(words(small), repeats=2)
    error = np.linalg.norm(tensorly.tucker_to_tensor(result) - x) / np.linalg.norm(x)
    ratio(f"default (error {report['error']:.1e}) over TensorLy ({error:.1e}), 200³", report["time"], seconds, "10×")
    shape = "-gallery log -gallery_size 100,100,100 -tlra_ranks"
    errors = [
        [lra(f"{shape} {r},{r},{r} -tlra_type {kind}")["error"] for kind in ("sthosvd", "sthoqrtp", "hoqrtp")] for r in (2, 5, 9)
    ]
    row(
        "largest error of sthoqrtp and hoqrtp over sthosvd's, 100³, ranks 2, 5, 9",
        f"{max(max(e) / e[0] for e in errors):.2f}",
        "≤ 1.5",
    )
