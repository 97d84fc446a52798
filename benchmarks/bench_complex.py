"""The default solver on a dense complex matrix. It builds LRA against Debian's complex PETSc."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import peers
from bench_real import fastest
from common import OUT, Array, cached, calling, duel, ratio, row, values, worst

ROOT = Path(__file__).resolve().parent.parent
RANK = 50
TOLERANCE = 1e-8
SPECTRUM = 1 / np.arange(1, 2001.0)


def complex_matrix(m: int = 15000) -> Array:
    rng, n = np.random.default_rng(0), len(SPECTRUM)
    left, right = (rng.standard_normal((rows, 2 * n)).view(complex) for rows in (m, n))
    factor = np.linalg.cholesky(left.conj().T @ left).conj().T
    return left @ np.linalg.solve(factor, SPECTRUM[:, None] * np.linalg.qr(right)[0])


def build(petsc: Path) -> Path:
    """The command of the build against this PETSc."""
    environment = {**os.environ, "PETSC_DIR": str(petsc), "SLEPC_DIR": str(petsc).replace("petsc", "slepc"), "MAKEFLAGS": ""}
    make = ["make", "-s", "--no-print-directory", "-C", str(ROOT), "-f", "config/build.mk", f"-j{os.cpu_count()}"]
    folder = subprocess.run([*make, "print-COMMAND"], env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    subprocess.run([*make, folder.strip()], env=environment, stdout=subprocess.DEVNULL, check=True)
    return ROOT / folder.strip()


def run() -> None:
    what = "complex 15000×2000, 1/i, to 1e-08"
    found = sorted(Path("/usr/lib/petscdir").glob("petsc3.*/*-complex"))
    if not found:
        row(what, "not measured: libslepc-complex-dev is not installed")
        return
    command, path = build(found[-1]), cached("complex", complex_matrix)

    def solve() -> float:
        subprocess.run([command, "-f", path, "-lra_rank", str(RANK), "-o", OUT], stdout=subprocess.DEVNULL, check=True)
        assert worst(values(), SPECTRUM[:RANK]) <= TOLERANCE
        return float(json.loads((OUT / "report.json").read_text())["seconds"]["solve"])

    rival = fastest(peers.ladders(np.load(path), RANK, centred=False), SPECTRUM[:RANK], (TOLERANCE,))[TOLERANCE]
    ours, theirs = duel(solve, calling(rival.call))
    ratio(f"{what}, over {rival.name}", ours, min(theirs, rival.seconds), "2×")
