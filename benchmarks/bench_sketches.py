"""Nyström with each sketch, and kernel matrices too large to store."""

import time

import numpy as np
from common import OUT, cached, fashion, json, lra, peak_bytes, row, timed
from sklearn.kernel_approximation import Nystroem

SIGMA = 3000


def run() -> None:
    points = cached("fashion4096", lambda: np.load(fashion())[:4096])
    kernel = f"-kernel rbf -kernel_sigma {SIGMA}"
    inputs = {
        "PolyDecay": "-gallery polydecay -gallery_size 4096",
        "ExpDecay": "-gallery expdecay -gallery_size 4096",
        "RBF of 4096 images": f"-f {points} {kernel}",
    }
    for name, words in inputs.items():
        errors = [
            lra(f"{words} -lra_type nystrom -lra_rank 50 -lra_sketch_type {kind}")["trace_error"]
            for kind in ("gaussian", "srht", "saso", "srft")
        ]
        row(
            f"{name}, k = 50: trace error with gaussian, srht, saso, srft",
            ", ".join(f"{error:.3g}" for error in errors),
            "within 10%",
        )
    points = cached("fashion8192", lambda: np.load(fashion())[:8192])
    x = np.load(points)
    seconds, features = timed(lambda: Nystroem(gamma=SIGMA**-2, n_components=200, random_state=0).fit_transform(x), 2)
    row(
        "RBF of 8192 images, rank 200: scikit-learn's Nystroem",
        f"{seconds:.2f} s, trace error {1 - (features**2).sum() / len(x):.4f}",
    )
    for kind in ("rpcholesky", "nystrom -lra_sketch_type saso"):
        report = lra(f"-f {points} {kernel} -lra_rank 200 -lra_type {kind}")
        row(f"the same: {kind}", f"{report['time']:.2f} s, trace error {report['trace_error']:.4f}")
    for kind in ("rpcholesky", "nystrom -lra_sketch_type saso"):
        start = time.perf_counter()
        peak = peak_bytes(f"-f {fashion()} {kernel} -lra_rank 200 -lra_type {kind} -o {OUT}")
        error = json.loads((OUT / "report.json").read_text())["trace_error"]
        row(
            f"RBF of all 60000 images, rank 200: {kind}",
            f"{peak / 1e9:.2f} GB, {time.perf_counter() - start:.0f} s, trace error {error:.4f}",
            "< 1.5 GB",
        )
