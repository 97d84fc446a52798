"""Pipes, patterns, files that are read in passes, and files that are too large."""

import gzip

import h5py
import numpy as np
import scipy.sparse
from harness import Case


class Sources(Case):
    def test_pipes(self):
        a = np.round(self.rng.standard_normal((6, 3)), 3)
        np.savetxt(self.dir / "a.csv", a, delimiter=",")
        np.save(self.dir / "a.npy", a)
        (self.dir / "a.gz").write_bytes(gzip.compress((self.dir / "a.npy").read_bytes()))
        (self.dir / "spool").mkdir()
        for n, name in ((1, "a.csv"), (3, "a.npy"), (1, "a.gz")):
            with (self.dir / name).open("rb") as file:
                done = self.run_lra("-f - -lra_rank 3 -o out", n, stdin=file, env={"TMPDIR": str(self.dir / "spool")})
            self.assertEqual(done.returncode, 0, done.stderr)
            self.close(self.product(), a)
            self.assertEqual(list(self.dir.glob("spool/lra-*")), [])
        self.assertIn("empty", self.run_lra("-f -", input="").stderr)

    def test_patterns(self):
        a = np.round(100 * self.rng.random((9, 4)))
        for i, number in enumerate((1, 2, 10)):
            np.save(self.dir / f"part{number}.npy", a[3 * i : 3 * i + 3].astype(["u1", "f4", "f8"][i], order="CFC"[i]))
        self.reads_as("part*.npy", a, 3)
        self.reads_as("part?.npy,part10.npy -side_by_side", np.hstack(np.split(a, 3)))
        self.refused("-f day*.npy", "day*.npy")

    def test_sparse_files_in_passes(self):
        a = scipy.sparse.random(300, 80, 0.1, random_state=1, dtype="f4")
        centred = a.toarray().astype(float) - a.toarray().astype(float).mean(axis=0)
        s = np.linalg.svd(centred, compute_uv=False)[:5]
        for n, layout in ((1, "csr"), (3, "csr"), (2, "csc")):
            scipy.sparse.save_npz(self.dir / "a.npz", a.asformat(layout), compressed=n == 2)
            self.assertIn("streamed", self.lra("-f a.npz -memory 9k -lra_center -lra_rank 5 -lra_type krylov -o out", n))
            self.close(self.load("out/s.npy"), s, 1e-4 if self.load("out/s.npy").dtype == "f4" else 1e-8)
        self.reads_as("a.npz -memory 9k", a.toarray())
        a.data[7] = np.nan
        scipy.sparse.save_npz(self.dir / "a.npz", a.tocsr())
        self.refused("-f a.npz -memory 9k", "missing", n=2)

    def test_too_large(self):
        (self.dir / "a.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 1 3\n")
        self.refused("-f a.mtx", "GB")
        (self.dir / "a.mtx").write_text("%%MatrixMarket matrix coordinate real general\n10000000 10000000 1\n1 1 3\n")
        self.refused("-f a.mtx -lra_rank 100000", "a.mtx: ", "GB", "lower rank")
        with h5py.File(self.dir / "a.h5", "w") as file:
            file.create_dataset("a", (10**8, 10**6), "f4", chunks=(100, 100))
        self.refused("-f a.h5", "GB", "never written", n=2)
