"""DMRG against TeNPy on the Heisenberg chain, and against closed forms and PySCF's full configuration interaction."""

import logging
import warnings
from functools import partial

import numpy as np
from common import DATA, calling, duel, package, ratio, row, timed
from pyscf import fci, gto, lo, scf
from pyscf.tools import fcidump
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS

SITES = 100
HEISENBERG = -44.12773989
ACCURACY = 1e-6
RANK = 64  # the least multiple of 8 that reaches that accuracy
# A molecule's name, its atoms, and the limit on the ranks
MOLECULES = (
    ("H₂O", "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", 128),
    ("H₁₀", "; ".join(f"H 0 0 {z}" for z in range(10)), 128),
)


def tenpy(conserve: str | None, sweeps: int) -> float:
    """The rank doubles from 16 in each sweep, as LRA's does."""
    model = SpinChain({"L": SITES, "S": 0.5, "Jx": 1.0, "Jy": 1.0, "Jz": 1.0, "conserve": conserve, "bc_MPS": "finite"})
    state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    options = {"chi_list": {0: RANK // 4, 1: RANK // 2, 2: RANK}, "trunc_params": {"svd_min": 1e-8}, "combine": True}
    engine = TwoSiteDMRGEngine(state, model, options)
    for _ in range(sweeps):
        engine.sweep()
    return float(model.H_MPO.expectation_value(state).real)


def heisenberg(conserve: str | None) -> None:
    """TeNPy stops at the first sweep that is accurate, whereas LRA goes on until its own test is met."""
    ours = partial(package().dmrg, "heisenberg", SITES, max_rank=RANK, tol=1e-8, ignore_charges=not conserve)
    if abs(ours().energy - HEISENBERG) > ACCURACY:
        raise SystemExit("LRA's energy is not accurate")
    for sweeps in range(3, 10):
        seconds, energy = timed(partial(tenpy, conserve, sweeps))
        if abs(energy - HEISENBERG) <= ACCURACY:
            (mine,) = duel(calling(ours))
            ratio(f"Heisenberg, {SITES} sites, to 1e-6, over TeNPy, both {'with' if conserve else 'without'} Sz", mine, seconds)
            return
    raise SystemExit("TeNPy's energy is not accurate")


def molecule(name: str, atoms: str, rank: int) -> None:
    """In Löwdin's orbitals, which are localized."""
    system = gto.M(atom=atoms, basis="sto-3g", verbose=0)
    exact = fci.FCI(scf.RHF(system).run()).kernel()[0]
    DATA.mkdir(exist_ok=True)
    path = DATA / "molecule.fcidump"
    fcidump.from_mo(system, str(path), lo.orth_ao(system, "lowdin"))
    seconds, state = timed(lambda: package().dmrg(path, max_rank=rank, tol=1e-9))
    row(f"{name} in STO-3G, rank {rank}: distance from PySCF's full CI", f"{abs(state.energy - exact):.1e} in {seconds:.1f} s")


def run() -> None:
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module="tenpy")
    exact = 1 - 1 / np.sin(np.pi / (4 * SITES + 2))
    seconds, state = timed(lambda: package().dmrg("ising", SITES))
    row(f"critical Ising, {SITES} sites: distance from free fermions", f"{abs(state.energy - exact):.1e} in {seconds:.1f} s")
    for case in MOLECULES:
        molecule(*case)
    for conserve in (None, "Sz"):
        heisenberg(conserve)
