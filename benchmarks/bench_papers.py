"""The papers' figures of accuracy, which stand as the targets."""

import os
from pathlib import Path

import numpy as np
from common import cached, fashion, lra, row, values, with_spectrum, worst


def integrated() -> None:
    words = "-gallery power -gallery_size 1024,2048 -lra_type isvd -lra_rank 10"
    for kind, target in (("kn", "0.126, 0.045, 0.015, 0.004"), ("hr", "0.126, 0.069, 0.031, 0.009")):
        errors = []
        for count in (1, 4, 16, 64):
            lra(f"{words} -lra_isvd_sketches {count} -lra_isvd_integration {kind}")
            errors.append(f"{worst(values(), 1 / np.arange(1, 11)):.3f}")
        row(f"iSVD by {kind}: error in σ with 1, 4, 16, 64 sketches", ", ".join(errors), target)
    for kind, target in (("kn", "77–138"), ("wy", "20–27")):
        steps = [lra(f"{words} -lra_isvd_integration {kind} -lra_seed {seed}")["iterations"] for seed in range(9)]
        row(
            f"iSVD by {kind}, 16 sketches: median and range of the iterations over 9 seeds",
            f"{np.median(steps):.0f}, {min(steps)}–{max(steps)}",
            target,
        )


def integrated_on_files() -> None:
    """Against the default solver's values, which the tests hold to LAPACK's."""
    files = sorted(Path(os.environ["LRA_DATA"], "mtx").glob("*.mtx")) if "LRA_DATA" in os.environ else []
    for path in [fashion(), *(path for path in files if b"complex" not in path.read_bytes()[:60])]:
        lra(f"-f {path}")
        exact, errors = values(), []
        for count, q in ((1, 0), (16, 0), (16, 2), (16, 8)):
            lra(f"-f {path} -lra_type isvd -lra_isvd_sketches {count} -lra_power_its {q}", n=2)
            errors.append(f"{worst(values(), exact):.0e}")
        row(f"iSVD of {path.stem}: error in σ with 1 sketch, and with 16 at q = 0, 2, 8", ", ".join(errors))


def sampled() -> None:
    """The errors do not depend on the number of rows, so 20000 stand in for the paper's 500000."""
    for name, s, target in (
        ("POWER", np.arange(1, 501.0) ** -3, "4.47, 9.08, 4.59, 4.45"),
        ("EXPONENT", 10 ** (-np.arange(500) / 10), "2.69, 5.18, 2.69, 2.69"),
    ):
        words = f"-f {cached(name, lambda: with_spectrum(20000, s))} -lra_rank 50 -lra_type"  # noqa: B023
        errors = [lra(f"{words} qrcp")["error"]]
        errors += [
            np.median([lra(f"{words} rqrcp -lra_power_its {q} -lra_seed {seed}")["error"] for seed in range(3)]) for q in range(3)
        ]
        row(
            f"Mary et al., figure 6, {name}: error·10⁵ of QRCP and of q = 0, 1, 2",
            ", ".join(f"{1e5 * error:.2f}" for error in errors),
            target,
        )


def tournament() -> None:
    for name, count, target in (("heat", 40, "0.975"), ("gravity", 22, "0.99")):
        words = f"-gallery {name} -gallery_size 1000 -lra_rank 50 -lra_type"
        lra(f"{words} direct")
        exact = values()
        lra(f"{words} qrtp -lra_qrtp_grid 8,8")
        row(f"Beaupère, {name}, 8×8 grid: least σᵢ(Â)/σᵢ(A), i ≤ {count}", f"{(values() / exact)[:count].min():.3f}", target)
    fast: dict[str, tuple[int, ...]] = {"spikes": (4, 8), "ursell": (2, 4), "wing": (2, 4), "parallax": (10, 20)}
    fast |= {"gravity": (5, 10, 20, 30), "shaw": (4, 7, 10, 13), "baart": (2, 4, 6, 8), "foxgood": (3, 6, 12, 18)}
    slow = dict.fromkeys(("heat", "deriv2", "phillips", "power", "exponent", "kahan", "blur", "tomo"), (10, 50))
    ratios = {}
    for name, ranks in {**slow, **fast}.items():
        size = 32**2 if name in ("blur", "tomo") else 1000
        solves = [f"-gallery {name} -gallery_size {size} -lra_rank {k} -lra_type" for k in ranks]
        ratios[name] = np.array([lra(f"{words} qrtp")["error"] / lra(f"{words} qrcp")["error"] for words in solves])
    row(
        "error of qrtp over that of qrcp, at 2 to 4 ranks",
        ", ".join(f"{name} {r.min():.2f}–{r.max():.2f}" for name, r in ratios.items()),
    )
    every = np.concatenate(list(ratios.values()))
    row("the same: cases within 1.25", f"{np.sum(every <= 1.25)} of {len(every)}", "90%")
    row("the same: geometric mean", f"{np.exp(np.log(every).mean()):.2f}")


def hierarchical() -> None:
    s, errors = np.linspace(1, 0.01, 400), []
    path = cached("wide", lambda: with_spectrum(128000, s).T)
    for fanin, blocks in ((2, 2), (2, 256), (4, 16), (4, 256)):
        lra(
            f"-f {path} -lra_type hsvd -lra_rank 400 -lra_hsvd_second_pass 0 -lra_hsvd_fanin {fanin} -lra_hsvd_blocks {blocks}",
            n=2,
        )
        errors.append(worst(values(), s))
    row("Iwen and Ong, table 1, 2 to 256 blocks: error in σ", f"{max(errors):.1e}", "2.4e-13")


def run() -> None:
    integrated()
    integrated_on_files()
    sampled()
    tournament()
    hierarchical()
