"""Tournaments on matrices that are not dense in memory, and the gallery, against NumPy and SciPy."""

import numpy as np
import scipy.linalg
from harness import TOL, Case


def tournament(a, k, leaves):
    """A binary tournament among whole columns, with LAPACK's pivoting at the nodes."""
    groups = np.array_split(np.arange(a.shape[1]), leaves)
    while True:
        winners = np.concatenate([group[scipy.linalg.qr(a[:, group], pivoting=True, mode="r")[1][:k]] for group in groups])
        if len(groups) == 1:
            return winners
        groups = np.array_split(np.sort(winners), len(groups) // 2)


class Tournaments(Case):
    def plays_as(self, words, a, n):
        self.lra(f"-f {words} -lra_type qrtp -lra_rank 5 -lra_qrtp_grid 1,8 -o out", n)
        self.assertEqual(list(self.load("out/columns.npy")), list(tournament(a, 5, 8)), words)

    def test_files_in_passes(self):
        a = self.rng.standard_normal((150, 100)) * self.rng.uniform(1, 2, 100) + 3
        np.save(self.dir / "rows.npy", a)
        np.save(self.dir / "columns.npy", np.asfortranarray(a))
        for name, n in (("rows", 1), ("rows", 3), ("columns", 1), ("columns", 3)):
            self.plays_as(f"{name}.npy -memory 20K -lra_center", a - a.mean(0), n)
            self.assertLessEqual(self.report()["passes"], 12 if n == 1 else 16)
        self.refused("-f rows.npy -memory 20K -lra_type qrtp -lra_qrtp_grid 2,2", "block rows")


class Gallery(Case):
    def matrix(self, name, size, n=1):
        self.lra(f"-gallery {name} -gallery_size {size} -lra_rank 1000 -o out", n)
        return self.product().real

    def test_integral_equations(self):
        s, t = (np.arange(7)[:, None] + 0.5) / 7, (np.arange(9) + 0.5) / 9
        ends, times = 5 * (s + 0.5 / 7), 5 * (t + 0.5 / 9)
        error = (0.13 * s - 0.03 - 0.1 * t) / 0.014234
        for name, expected in {
            "ursell": 1 / (s + t + 1) / 9,
            "wing": t * np.exp(-s * t**2) / 9,
            "spikes": ends / np.sqrt(4 * np.pi * times**3) * np.exp(-(ends**2) / (4 * times)),
            "parallax": np.sqrt(0.013 / 63 / (2 * np.pi)) / 0.014234 * np.exp(-(error**2) / 2),
        }.items():
            self.close(self.matrix(name, "7,9"), expected, what=name)

    def test_blur_is_a_kronecker_product(self):
        line = scipy.linalg.toeplitz(np.exp(-(np.arange(6) ** 2) / (2 * 0.49)) * (np.arange(6) < 3))
        self.close(self.matrix("blur", "36", 2), np.kron(line, line) / (2 * np.pi * 0.49))
        self.refused("-gallery blur -gallery_size 40", "square", "36")

    def test_tomo_has_the_lengths_of_straight_rays(self):
        a = self.matrix("tomo", "40,64")
        self.close(self.matrix("tomo", "40,64", 3), a)
        centres = np.stack(np.divmod(np.arange(64), 8), 1) + 0.5
        self.assertTrue(a.min() > -100 * TOL and a.max() < np.sqrt(2) + 100 * TOL)
        for ray in a:
            met = centres[ray > 1e-3]
            self.assertLess(np.linalg.svd(met - met.mean(0), compute_uv=False)[-1] / np.sqrt(len(met)), 0.5)
            self.assertLess(abs(ray.sum() - np.linalg.norm(np.ptp(met, axis=0))), 2)
