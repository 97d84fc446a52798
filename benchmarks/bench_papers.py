"""The papers' figures of accuracy, which stand as the targets."""

import numpy as np
from common import cached, lra, row, values, with_spectrum, worst


def integrated() -> None:
    words = "-gallery power -gallery_size 1024,2048 -lra_type isvd -lra_rank 10"
    for kind, target in (("kn", "0.126, 0.045, 0.015, 0.004"), ("hr", "0.126, 0.069, 0.031, 0.009")):
        errors = []
        for count in (1, 4, 16, 64):
            lra(f"{words} -lra_isvd_sketches {count} -lra_isvd_integration {kind}")
            errors.append(f"{worst(values(), 1 / np.arange(1, 11)):.3f}")
        row(f"iSVD by {kind}: error in σ with 1, 4, 16, 64 sketches", ", ".join(errors), target)
    for kind, target in (("kn", "77–138"), ("wy", "20–27")):
        steps = [lra(f"{words} -lra_isvd_sketches {count} -lra_isvd_integration {kind}")["iterations"] for count in (4, 16, 64)]
        row(f"iSVD by {kind}: iterations", f"{min(steps)}–{max(steps)}", target)


def sampled() -> None:
    """The errors do not depend on the number of rows, so 20000 stand in for the paper's 500000."""
    for name, s, target in (
        ("POWER", np.arange(1, 501.0) ** -3, "4.47, 9.08, 4.59, 4.45"),
        ("EXPONENT", 10 ** (-np.arange(500) / 10), "2.69, 5.18, 2.69, 2.69"),
    ):
        words = f"-f {cached(name, lambda: with_spectrum(20000, s))} -lra_rank 50 -lra_type"  # noqa: B023
        errors = [lra(f"{words} qrcp")["error"]]
        errors += [np.median([lra(f"{words} rqrcp -lra_power_its {q} -lra_seed {seed}")["error"] for seed in range(3)]) for q in range(3)]
        row(f"Mary et al., figure 6, {name}: error·10⁵ of QRCP and of q = 0, 1, 2", ", ".join(f"{1e5 * error:.2f}" for error in errors), target)


def tournament() -> None:
    for name, count, target in (("heat", 40, "0.975"), ("gravity", 22, "0.99")):
        words = f"-gallery {name} -gallery_size 1000 -lra_rank 50 -lra_type"
        lra(f"{words} direct")
        exact = values()
        lra(f"{words} qrtp -lra_qrtp_grid 8,8")
        row(f"Beaupère, {name}, 8×8 grid: least σᵢ(Â)/σᵢ(A), i ≤ {count}", f"{(values() / exact)[:count].min():.3f}", target)
    ratios = {}
    for name, k in {
        "heat": 50,
        "gravity": 20,
        "shaw": 10,
        "baart": 6,
        "deriv2": 50,
        "foxgood": 12,
        "phillips": 50,
        "power": 50,
        "exponent": 50,
        "kahan": 50,
    }.items():
        errors = [lra(f"-gallery {name} -gallery_size 1000 -lra_rank {k} -lra_type {kind}")["error"] for kind in ("qrtp", "qrcp")]
        ratios[name] = errors[0] / errors[1]
    row("error of qrtp over that of qrcp", ", ".join(f"{name} {value:.2f}" for name, value in ratios.items()), "≤ 1.25")


def hierarchical() -> None:
    s, errors = np.linspace(1, 0.01, 400), []
    path = cached("wide", lambda: with_spectrum(128000, s).T)
    for fanin, blocks in ((2, 2), (2, 256), (4, 16), (4, 256)):
        lra(f"-f {path} -lra_type hsvd -lra_rank 400 -lra_hsvd_second_pass 0 -lra_hsvd_fanin {fanin} -lra_hsvd_blocks {blocks}", n=2)
        errors.append(worst(values(), s))
    row("Iwen and Ong, table 1, 2 to 256 blocks: error in σ", f"{max(errors):.1e}", "2.4e-13")


def run() -> None:
    integrated()
    sampled()
    tournament()
    hierarchical()
