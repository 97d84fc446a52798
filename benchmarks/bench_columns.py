"""Sampled and tournament pivoting against plain QRCP, SciPy and ScaLAPACK."""

import numpy as np
from common import cached, duel, launch, lra, ratio, solving, timed, with_spectrum
from scipy.linalg import interpolative


def run() -> None:
    path = cached("columns", lambda: np.asfortranarray(with_spectrum(50000, np.arange(1, 2501.0) ** -1)))
    words = f"-f {path} -lra_rank 54 -lra_type"
    plain, *sampled = duel(solving(f"{words} qrcp"), *(solving(f"{words} rqrcp -lra_power_its {q}") for q in range(2)))
    for q, target in enumerate(("6×", "3×")):
        ratio(f"rqrcp, q = {q}, over qrcp, 50000×2500", sampled[q], plain, target)
    a = np.load(path)[:10000]
    report = lra(f"-f {cached('columns_top', lambda: a)} -lra_rank 54 -lra_type rqrcp -lra_power_its 1 -lra_rqrcp_project")
    seconds, (order, weights) = timed(lambda: interpolative.interp_decomp(a, 54, rng=0))
    error = np.linalg.norm(a[:, order[54:]] - a[:, order[:54]] @ weights) / np.linalg.norm(a)
    ratio(
        f"rqrcp (error {report['error']:.3f}) over scipy.linalg.interpolative ({error:.3f}), 10000×2500",
        report["time"],
        seconds,
        "1×",
    )
    words = "-gallery gaussian -gallery_size 4096 -lra_rank 50 -lra_type"
    tournament, plain = duel(solving(f"{words} qrtp", n=2), solving(f"{words} qrcp", n=2), rounds=5)
    ratio("qrtp over qrcp, 4096², 2 processes", tournament, plain, "1×")
    ratio("qrtp over ScaLAPACK's pdgeqpf", tournament, float(launch("check/benchmarks/pdgeqpf", "", n=2)), "20×")
