"""Nyström with each sketch, and kernel matrices too large to store."""

import json
import time

import numpy as np
from common import OUT, cached, fashion, lra, peak_bytes, row

KERNEL = "-kernel rbf -kernel_sigma 3000"


def run() -> None:
    inputs = {
        "PolyDecay": "-gallery polydecay -gallery_size 4096",
        "ExpDecay": "-gallery expdecay -gallery_size 4096",
        "RBF of 4096 images": f"-f {cached('fashion4096', lambda: np.load(fashion())[:4096])} {KERNEL}",
    }
    for name, words in inputs.items():
        errors = [
            lra(f"{words} -lra_type nystrom -lra_power_its 0 -lra_rank 50 -lra_sketch_type {kind}")["trace_error"]
            for kind in ("gaussian", "srht", "saso", "srft")
        ]
        row(f"{name}, k = 50: trace error with gaussian, srht, saso, srft", ", ".join(f"{error:.3g}" for error in errors))
    for kind in ("rpcholesky -lra_oversampling 0", "nystrom -lra_power_its 0 -lra_sketch_type saso"):
        start = time.perf_counter()
        peak = peak_bytes(f"-f {fashion()} {KERNEL} -lra_rank 200 -lra_type {kind} -o {OUT}")
        error = json.loads((OUT / "report.json").read_text())["trace_error"]
        row(
            f"RBF of all 60000 images, rank 200, the whole command: {kind}",
            f"{time.perf_counter() - start:.1f} s, {peak / 1e9:.2f} GB, trace error {error:.4f}",
        )
