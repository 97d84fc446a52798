"""`lra dmrg` against exact diagonalization in SciPy, and its reading of FCIDUMP files."""

import functools
import gzip
import itertools
import json
import re

import numpy as np
import scipy.sparse as sp
from harness import TOL, Case


def on_site(matrix, k, sites, before=None):
    factors = [np.eye(2) if before is None else before] * k + [matrix] + [np.eye(2)] * (sites - k - 1)
    return functools.reduce(lambda a, b: sp.kron(a, b, "csr"), factors, sp.eye(1))


X, Y, Z = np.array([[0, 1.0], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])


def coupling(matrix, sites):
    return sum(on_site(matrix, k, sites) @ on_site(matrix, k + 1, sites) for k in range(sites - 1))


def lowest_of_electrons(one, two, electrons, spin):
    """Full configuration interaction, from the excitation operators on the whole Fock space."""
    n = len(one)
    a = [on_site(np.array([[0, 1.0], [0, 0]]), p, 2 * n, Z) for p in range(2 * n)]
    up, down = (sum(c.T @ c for c in a[s::2]).diagonal() for s in (0, 1))
    kept = np.flatnonzero((up + down == electrons) & (up - down == spin))
    e = np.array(
        [[sum(a[2 * p + s].T @ a[2 * q + s] for s in (0, 1))[kept][:, kept].toarray() for q in range(n)] for p in range(n)]
    )
    h = np.einsum("pq,pqij->ij", one - np.einsum("prrq->pq", two) / 2, e)
    return np.linalg.eigvalsh(h + np.einsum("pqrs,pqij,rsjk->ik", two, e, e, optimize=True) / 2)[0]


class DMRG(Case):
    def energy(self, words, n=1):
        output = self.lra(f"dmrg {words} -o out", n)
        self.assertTrue(self.report()["converged"])
        self.assertAlmostEqual(float(re.search(r"energy: (\S+)", output)[1]), self.report()["energy"], 9)
        return self.report()["energy"]

    def molecule(self, n=4):
        """Random integrals, and the lines of the symmetry classes."""
        one, factors = self.rng.standard_normal((n, n)), self.rng.standard_normal((6, n, n)) / 4
        one, factors = one + one.T, factors + factors.transpose(0, 2, 1)
        two = np.einsum("xpq,xrs->pqrs", factors, factors)
        pairs = [(i, j) for i in range(n) for j in range(i + 1)]
        lines = [
            (two[k, m, i, j], k + 1, m + 1, i + 1, j + 1) for (i, j), (k, m) in itertools.combinations_with_replacement(pairs, 2)
        ]
        lines += [(one[i, j], i + 1, j + 1, 0, 0) for i, j in pairs] + [(2.5, 0, 0, 0, 0)]
        return one, two, "".join("{:24.16e} {} {} {} {}\n".format(*line) for line in lines)

    def test_spin_chains_and_their_folder(self):
        ising = -coupling(Z, 8) - 0.7 * sum(on_site(X, k, 8) for k in range(8))
        heisenberg = sum(coupling(m, 9) for m in (X, Y, Z)).real / 4
        for words, h, sites, n in (("ising -field 0.7", ising, 8, 1), ("heisenberg", heisenberg, 9, 2)):
            energy = self.energy(f"-hamiltonian {words} -sites {sites} -dmrg_max_rank 20", n)
            self.assertLess(abs(energy - np.linalg.eigvalsh(h.toarray())[0]), TOL)
            cores = [self.load(f"out/core{k}.npy") for k in range(sites)]
            state = functools.reduce(lambda a, b: np.tensordot(a, b, 1), cores).ravel()
            self.assertLess(abs(np.vdot(state, h @ state) - energy), TOL)
            self.assertEqual(self.report()["rank"], [core.shape[2] for core in cores[:-1]])
            self.assertLess(self.report()["discarded_weight"], TOL)
        self.lra("expand -model out -o state.npy")
        self.close(self.load("state.npy").ravel(), state)
        for k, core in enumerate(cores):
            np.save(self.dir / f"out/core{k}.npy", np.ascontiguousarray(core))
        (self.dir / "out/report.json").write_text(json.dumps({**self.report(), "format": 1}))  # which has no checksums
        output = self.lra("dmrg -hamiltonian heisenberg -sites 9 -model out -dmrg_max_sweeps 2 -dmrg_monitor -dmrg_view", 2)
        self.assertAlmostEqual(float(re.search(r"1 DMRG energy (\S+),", output)[1]), energy, delta=TOL)
        self.assertRegex(output, r"(?s)CONVERGED_TOL after 2 sweeps.*operator of rank 5.*krylovschur.*direct")

    def test_hubbard(self):
        one, two = -np.eye(4, k=1) - np.eye(4, k=-1), np.einsum("pq,qr,rs->pqrs", *[np.eye(4)] * 3)
        for words, u, electrons, spin in (("", 4, 4, 0), ("-interaction -2 -electrons 3", -2, 3, 1), ("-spin 2", 4, 4, 2)):
            exact = lowest_of_electrons(one, u * two, electrons, spin)
            self.assertLess(abs(self.energy(f"-hamiltonian hubbard -sites 4 {words}") - exact), TOL)

    def test_molecules_have_the_files_electrons_and_spin(self):
        one, two, lines = self.molecule()
        for electrons, spin, n in ((4, 0, 1), (4, 2, 2), (5, -1, 3), (0, 0, 1)):
            (self.dir / "m").write_text(f" &FCI NORB=4,NELEC={electrons},MS2={spin},\n ORBSYM=1,1,1,1,\n ISYM=1,\n &END\n{lines}")
            self.assertLess(abs(self.energy("-f m", n) - 2.5 - lowest_of_electrons(one, two, electrons, spin)), 10 * TOL)
            self.assertEqual(self.report()["charges"], [electrons, spin])

    def test_dialects_of_fcidump(self):
        one, two, lines = self.molecule(3)
        exact = 2.5 + lowest_of_electrons(one, two, 3, 1)
        copies = "".join(f"{v} {k} {m} {j} {i}\n" for v, i, j, k, m in map(str.split, lines.splitlines()) if k != "0")
        texts = [
            "&fci nelec = 3 norb =\n 3 orbsym=3*1 uhf=.false. /\n" + lines.replace("e", "D") + "-0.5 1 0 0 0\n\n",
            ("$FCI NORB=  3,NELEC= 3,MS2=1,IUHF=0,PNTGRP=C2V,$END\n" + copies + lines).replace("\n", "\r\n"),
        ]
        for data in (texts[0].encode(), texts[1].encode("utf-8-sig"), gzip.compress(texts[0].encode())):
            (self.dir / "m").write_bytes(data)
            self.assertLess(abs(self.energy("-f m") - exact), 10 * TOL)

    def write_fcidump(self, header, one, two, lines):
        body = "".join(f"{two[line]:.17g} {' '.join(str(i + 1) for i in line)}\n" for line in lines)
        body += "".join(f"{one[i, i]:.17g} {i + 1} {i + 1} 0 0\n" for i in range(len(one)))
        (self.dir / "m").write_text(f"&FCI NORB={len(one)},NELEC=2,MS2=0,{header}\n&END\n{body}0 0 0 0 0\n")

    def test_plane_waves_have_four_fold_symmetry(self):
        for n, momenta in ((3, "0,1,-1"), (4, "0,1,2,-1")):
            hopping = -np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)
            exact = lowest_of_electrons(hopping, 3 * np.einsum("pq,qr,rs->pqrs", *[np.eye(n)] * 3), 2, 0)
            p, q, r, s = np.indices((n,) * 4)
            one, two = np.diag(-2 * np.cos(2 * np.pi * np.arange(n) / n)), 3 / n * ((p - q + r - s) % n == 0)
            every = [*zip(*two.nonzero(), strict=True)]
            unique = {min((i, j, k, m), (k, m, i, j), (j, i, m, k), (m, k, j, i)) for i, j, k, m in every}
            for lines in (every, sorted(unique)):
                for header in (f"SYMLZ={momenta},", "IGENERAL=1,"):
                    self.write_fcidump(header, one, two, lines)
                    self.assertLess(abs(self.energy("-f m") - exact), 10 * TOL)
                self.write_fcidump(f"SYMLZ={n}*0,", one, two, lines)
                self.refused("dmrg -f m", "complex", "IGENERAL=1")

    def test_orbitals_of_equal_angular_momentum_have_eight_fold_symmetry(self):
        """Three real orbitals and one with Lz = 1 that is too high to matter, with one line for each class of eight."""
        one, two, _ = self.molecule(3)
        one = np.diag(np.diag(one))
        pairs = [(i, j) for i in range(3) for j in range(i + 1)]
        lines = [(*bra, *ket) for bra, ket in itertools.combinations_with_replacement(pairs, 2)]
        self.write_fcidump("SYMLZ=3*0,1,", np.diag([*np.diag(one), 100]), np.pad(two, (0, 1)), lines)
        self.assertLess(abs(self.energy("-f m") - lowest_of_electrons(one, two, 2, 0)), 10 * TOL)

    def test_malformed_fcidump_names_its_line(self):
        head, body = "&FCI NORB=2,NELEC=2,MS2=0,\n&END\n", "0.5 1 1 1 1\n-1 1 1 0 0\n"
        cases = [
            ("1,2\n3,4\n", "line 1", "&FCI"),
            ("&FCI NORB=2,NELEC=2,\n" + body, "line 2", "&END"),
            ("&FCI NORB=2,\nNELEC=2,\n", "line 2", "&END"),
            ("&FCI NELEC=2\n/\n" + body, "line 2", "NORB"),
            ("&FCI\nNORB=two,NELEC=2/\n" + body, "line 2", "integer"),
            ("&FCI NORB=99999999999,NELEC=2/\n" + body, "line 1", "NORB"),
            ("&FCI NORB=2,NELEC=2,MS2=1/\n" + body, "line 1", "cannot hold"),
            ("&FCI NORB=2,NELEC=2,\nUHF=.TRUE./\n" + body, "line 2", "restricted"),
            (head + body + "0.1 3 1 0 0\n", "line 5", "above NORB"),
            (head + body + "0.1 1 1 1\n", "line 5", "four indices"),
            (head + "0.1 1 0 1 1\n" + body, "line 3", "indices must"),
            (head + "nan 1 1 1 1\n" + body, "line 3", "finite"),
            (head + "0.1 0.2 1 1 1 1\n" + body, "line 3", "four indices"),
            (head + "0.1 2 1 1 1\n0.2 1 1 1 2\n" + body, "line 4", "earlier line"),
            (head + "0.1 2 1 2 1\n0.2 2 1 1 2\n" + body, "swapped", "IGENERAL=1"),
            ("&FCI NORB=2,NELEC=2,SYMLZ=1,-1/\n0.1 2 1 2 1\n" + body, "does not conserve SYMLZ"),
            (head + "0.5 1 1 1 1\n", "line 3", "cut short"),
        ]
        for text, *parts in cases:
            (self.dir / "m").write_text(text)
            self.refused("dmrg -f m", *parts)
        self.refused("dmrg -f m", "line 3", n=2)

    def test_refusals_and_exit_status(self):
        self.refused("dmrg", "-hamiltonian")
        self.refused("dmrg -hamiltonian potts -sites 4", "heisenberg")
        self.refused("dmrg -hamiltonian ising", "-sites")
        self.refused("dmrg -hamiltonian ising -sites 4 -interaction 2", "-interaction")
        self.refused("dmrg -hamiltonian hubbard -sites 4 -electrons 9", "cannot hold")
        self.assertEqual(self.run_lra("dmrg -hamiltonian ising -sites 12 -dmrg_max_sweeps 1 -o out").returncode, 2)
        self.assertFalse(self.report()["converged"])
