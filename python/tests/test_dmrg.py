"""Ground states of short chains, against LAPACK and closed forms."""

import functools

import numpy as np
import pytest

import lra

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def whole(terms, sizes):
    def product(factors):
        return functools.reduce(np.kron, [dict(factors).get(site, np.eye(size)) for site, size in enumerate(sizes)])

    return sum(coefficient * product(factors) for coefficient, factors in terms)


def test_terms_and_a_model(tmp_path):
    terms = [(-1, [(i, Z), (i + 1, Z)]) for i in range(5)] + [(-0.7, [(i, X)]) for i in range(6)]
    H = whole(terms, [2] * 6)
    for result in (lra.dmrg(terms, [2] * 6), lra.dmrg("ising", 6, field=0.7, max_rank=8)):
        energy, cores = result
        state = functools.reduce(lambda a, b: np.tensordot(a, b, 1), cores).ravel()
        assert energy == pytest.approx(np.linalg.eigvalsh(H)[0]) and np.allclose(H @ state, energy * state, atol=1e-4)
    result.save(tmp_path / "out")
    assert all(map(np.array_equal, lra.load(tmp_path / "out"), cores))


def test_two_sites(tmp_path):
    two = np.zeros((2, 2, 2, 2))
    two[0, 0, 0, 0] = two[1, 1, 1, 1] = 3
    (tmp_path / "h").write_text("&FCI NORB=2,NELEC=2,MS2=0,\n&END\n3 1 1 1 1\n3 2 2 2 2\n-1 2 1 0 0\n0 0 0 0 0\n")
    assert lra.dmrg("heisenberg", 2).energy == pytest.approx(-0.75)
    assert lra.dmrg("hubbard", 2, interaction=3).energy == pytest.approx(-1)
    assert lra.dmrg("molecule", one=-X, two=two, electrons=2, core=5).energy == pytest.approx(4)
    assert lra.dmrg(tmp_path / "h").energy == pytest.approx(-1)


def test_bad_input():
    pytest.raises(TypeError, lra.dmrg, "ising", 4, spin=0)
    pytest.raises(ValueError, lra.dmrg, "heisenberg", 4, spin=1)
    pytest.raises(ValueError, lra.dmrg, [(1, [(0, np.eye(3))])], [2, 2])
    with pytest.warns(lra.ConvergenceWarning):
        lra.dmrg("heisenberg", 12, max_sweeps=1)
