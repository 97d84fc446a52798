"""Time and memory at ten times the entries of the other benchmarks, and past 2^31 entries. It takes 20 GB of memory."""

import json

import numpy as np
from common import DATA, OUT, dense, peak_bytes, row, sparse_matrix


def measure(words: str) -> tuple[float, float, dict[str, float]]:
    gigabytes = peak_bytes(f"{words} -o {OUT}") / 1e9
    report = json.loads((OUT / "report.json").read_text())
    return report["seconds"]["solve"], gigabytes, report


def grow(what: str, words: str, small: object, large: object, expected: str = "10×, 10×", runs: int = 1) -> None:
    (t0, m0), (t1, m1) = (min(measure(words.format(size))[:2] for _ in range(runs)) for size in (small, large))
    row(what, f"{t1 / t0:.1f}× the time ({t1:.1f} s), {m1 / m0:.1f}× the memory ({m1:.1f} GB)", expected)


def past_32_bits() -> None:
    m, n = 1080000, 2000
    seconds, gigabytes, report = measure(f"-gallery gaussian -gallery_size {m},{n} -lra_rank 5 -lra_power_its 0")
    s = np.load(OUT / "s.npy") * np.sqrt(m * n) / report["norm"]
    assert np.all(np.abs(s - np.sqrt(m)) <= np.sqrt(n))  # the edges of a Gaussian matrix's spectrum
    last = np.linalg.norm(np.load(OUT / "U.npy")[-1000:]) ** 2
    assert abs(last * m / 5000 - 1) < 0.2  # the rows past 2^31 entries have their share
    row(f"rsvd of {m}×{n}, which is 2.16·10⁹ entries", f"{seconds:.1f} s, {gigabytes:.1f} GB")
    seconds, gigabytes, report = measure("-gallery log -gallery_size 1300,1300,1300 -tlra_ranks 16,16,16")
    row("sthosvd of 1300³, which is 2.20·10⁹ entries", f"{seconds:.1f} s, {gigabytes:.1f} GB, error {report['error']:.0e}")


def run() -> None:
    tall, block = DATA / "tall.npy", np.load(dense(1))
    np.lib.format.open_memmap(tall, "w+", float, (10 * len(block), block.shape[1])).flush()
    with tall.open("r+b") as file:
        file.seek(128)
        for _ in range(10):
            block.tofile(file)
    for kind in ("krylov", "isvd -lra_isvd_sketches 4", "hsvd", "rqrcp", "qrtp"):
        grow(f"{kind}, dense 300000×2000", f"-f {{}} -lra_rank 50 -lra_type {kind}", dense(1), tall)
    tall.unlink()
    grow("krylov, sparse with 10⁸ entries", "-f {} -lra_rank 50 -lra_tol 1e-2", sparse_matrix(), sparse_matrix(10))
    sparse_matrix(10).unlink()
    grow(
        "nystrom with saso, 25905²",
        "-gallery polydecay -gallery_size {} -lra_rank 200 -lra_type nystrom -lra_power_its 0 -lra_sketch_type saso",
        8192,
        25905,
        "≤ 10×, ≤ 10×",
    )
    grow("sthosvd, 862³", "-gallery log -gallery_size {0},{0},{0} -tlra_ranks 16,16,16", 400, 862, runs=3)
    past_32_bits()
