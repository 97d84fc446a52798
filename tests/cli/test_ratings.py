"""Sparse matrices whose absent entries are missing, as those of ratings are."""

import numpy as np
from harness import TOL, Case


class Ratings(Case):
    def setUp(self):
        super().setUp()
        self.A = np.outer(self.rng.integers(0, 4, 40), self.rng.integers(1, 4, 30)).astype(float)
        self.present = self.rng.random(self.A.shape) < 0.5
        lines = [f"{i + 1} {j + 1} {self.A[i, j]}\n" for i, j in np.argwhere(self.present)]
        (self.dir / "r.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n40 30 {len(lines)}\n" + "".join(lines))

    def test_a_fit_must_be_told_what_absent_entries_are(self):
        for words, n in (("-missing fit", 1), ("-lra_type als", 3), ("-lra_fit_missing", 1)):
            self.refused(f"-f r.mtx -lra_rank 1 {words}", "-lra_absent_missing", n=n)
        self.lra("-f r.mtx -lra_rank 1 -missing fit -lra_absent_missing false -o out")
        self.close(self.load("out/s.npy"), np.linalg.svd(self.A * self.present, compute_uv=False)[:1], 1e-3)

    def test_absent_entries_are_completed_and_projected(self):
        accuracy = max(1e-6, 100 * TOL)
        for n in (1, 3):
            self.lra("-f r.mtx -lra_rank 1 -lra_absent_missing -o out", n)
            self.close(self.product(), self.A, accuracy)
            self.lra("project -model out -f r.mtx -lra_absent_missing -o scores.npy", n)
            self.close(self.load("scores.npy"), self.A @ self.load("out/V.npy"), accuracy)
        self.refused("project -model out -f r.mtx -missing fit -o never.npy", "-lra_absent_missing")

    def test_a_stored_zero_is_present(self):
        """The best fit to these three entries and a zero differs from the exact one that a hole would allow."""
        (self.dir / "z.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 4\n1 1 1\n1 2 1\n2 1 1\n2 2 0\n")
        self.lra("-f z.mtx -lra_rank 1 -lra_absent_missing -o out")
        self.close(self.load("out/s.npy"), [(1 + 5**0.5) / 2], 1e-3)
