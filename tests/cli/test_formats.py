"""Seeded matrices, written by NumPy, SciPy and h5py in every format, must come back entry by entry."""

import gzip

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from harness import COMPLEX, Case


class Formats(Case):
    def draw(self):
        return np.round(50 * self.rng.random(self.rng.integers(2, 12, 2)))

    def test_npy(self):
        for i, dtype in enumerate(["?", "i1", ">u2", "<i4", ">i8", "f2", ">f4", "f8"] + ["c8", ">c16"] * COMPLEX):
            a = (self.draw() * (1 + 2j if "c" in dtype else 1)).astype(dtype, order="CF"[i // 2 % 2])
            with (gzip.open if i == 3 else open)(self.dir / "a", "wb") as file:
                np.lib.format.write_array(file, a, version=(1 + i % 3, 0))
            self.reads_as("a", a, 1 + 2 * (i % 2))

    def test_archives(self):
        a = self.draw() * (self.draw()[0, 0] + 1)
        a[a < a.mean()] = 0
        for i, layout in enumerate(["csr", "csc", "coo"]):
            scipy.sparse.save_npz(self.dir / "a.npz", scipy.sparse.coo_matrix(a).asformat(layout), compressed=i != 1)
            self.reads_as("a.npz", a, 1 + i)
        np.savez_compressed(self.dir / "b.npz", first=a, second=a.T)
        self.refused("-f b.npz", "first, second")
        self.reads_as("b.npz -dataset second -transpose", a, 2)

    def test_market(self):
        a = self.rng.standard_normal((7, 7)) * 10.0 ** self.rng.integers(-3, 3, (7, 7)) * (1 + 1j if COMPLEX else 1)
        for i, b in enumerate([a[:3], a + a.T, (a - a.T).real, a + a.conj().T]):
            for form in (b, scipy.sparse.coo_matrix(b)):
                scipy.io.mmwrite(self.dir / "a.mtx", form, precision=17)
                self.reads_as("a.mtx", b, 1 + 2 * (i == 1))
        (self.dir / "b").write_bytes(
            gzip.compress(b"%%matrixmarket MATRIX Coordinate real general\r\n\r\n 2  2 3\r\n1 1 1.5D+00\r\n1 1 .5\r\n2 2 -1e0")
        )
        self.reads_as("b", [[2, 0], [0, -1]])

    def test_petsc_and_raw(self):
        a = self.draw()
        s = scipy.sparse.csr_matrix(a)
        for index, scalar in ((">i4", ">f8"), (">i8", ">f4")):
            sparse = (
                np.r_[1211216, a.shape, s.nnz, np.diff(s.indptr), s.indices].astype(index).tobytes()
                + s.data.astype(scalar).tobytes()
            )
            for content in (sparse, np.r_[1211216, a.shape, -1].astype(index).tobytes() + a.astype(scalar).tobytes()):
                (self.dir / "a").write_bytes(content)
                self.reads_as("a", a, 2 if index == ">i4" else 1)
        (self.dir / "r").write_bytes(b"head" + a.astype("f4").tobytes("F"))
        self.reads_as(f"r -shape {a.shape[0]},{a.shape[1]} -dtype float32 -fortran_order -offset 4", a, 3)
        self.refused("-f r -shape 1,2 -dtype float32", "bytes")

    def test_hdf5(self):
        a = self.draw()
        with h5py.File(self.dir / "a.h5", "w") as file:
            file.create_dataset("deep/dense", data=a.astype("i2"), compression="gzip")
            for name, s in (("X", scipy.sparse.csr_matrix(a)), ("matrix", scipy.sparse.csc_matrix(a))):
                file[f"{name}/data"], file[f"{name}/indices"], file[f"{name}/indptr"] = s.data, s.indices, s.indptr
            file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": a.shape})
            file["matrix/shape"] = a.shape
        for n, name in enumerate(["deep/dense", "X", "matrix"]):
            self.reads_as(f"a.h5 -dataset {name}", a, 3 - n)
        self.refused("-f a.h5", "X, deep/dense, matrix")

    def test_libsvm(self):
        a = self.draw() + 1
        for base in (0, 1):
            (self.dir / "a").write_text(
                "".join("+1 " + " ".join(f"{j + base}:{x}" for j, x in enumerate(row)) + " # c\n" for row in a)
            )
            self.reads_as("a", a, 2 - base)
        (self.dir / "b").write_text("-1 2:1\n")
        self.lra("project -model out -f b -o scores.npy")
        self.close(self.load("scores.npy"), self.load("out/V.npy")[1:2])

    def test_libsvm_labels(self):
        expected = [[1.5, 0, 2], [0, 3, 4], [0, 0, 5]]
        for labels, n in (
            (["1:0.5", "0:2", "1:1"], 3),
            (["-1:0.5", "+1:2", "1"], 1),
            (["0:0.5 qid:7", "1:2 qid:7", "2:1 qid:8"], 1),
            (["1,4", "", "2"], 3),
        ):
            pairs = [" 1:1.5 3:2 # a, b; c", " 2:3 3:4 #d,e", " 3:5 # f,g"]
            (self.dir / "a").write_text("".join(f"{label}{row}\n" for label, row in zip(labels, pairs, strict=True)))
            self.reads_as("a", expected, n)
        (self.dir / "a").write_text("1:1.5 3:2\n2:3 3:4\n3:5\n")
        self.assertIn("read as an entry", self.reads_as("a", expected, 3))
        (self.dir / "a").write_text("0:1.5 3:2\n1:3 3:4\n")
        self.refused("-f a", "label:weight", n=3)

    def test_tables(self):
        a = np.round(self.rng.standard_normal((9, 3)), 4)

        def table(separator, head="", row="{1}", end="\n", mark="."):
            return head + "".join(
                row.format(i, separator.join(str(x).replace(".", mark) for x in values)) + end for i, values in enumerate(a)
            )

        forms = [
            table(",").encode(),
            table(";", "Größe;b;c\r\n", end="\r\n", mark=",").encode(),
            table("\t", "a\tb\tc\r", end="\r").encode(),
            table("  ", "# comment\n\n", "  {1} ").encode("utf-8-sig"),
            table(",", "Survey 2024,,,,\n,,,,\n,a,b,c,name\n", '{0},{1},"x, ""y""\nz"').encode(),
            table('","', '"a","b","c"\n', '"{1}"', mark=",").encode(),
            table(" ", '"a" "b" "c"\n', '"r{0}" {1}').encode(),
            gzip.compress(table(",", ",0,1,2\n", "{0},{1},").encode()),
        ]
        for i, content in enumerate(forms):
            (self.dir / "t.csv").write_bytes(content)
            output = self.reads_as("t.csv", a, 3 if i == 4 else 1)
            self.assertEqual("text column 'name'" in output, i == 4)
        (self.dir / "t.csv").write_bytes(forms[1])
        self.reads_as("t.csv -columns 3,1", a[:, [2, 0]])
        self.assertEqual(self.report()["notes"]["column_names"], ["c", "Größe"])

    def test_missing_values(self):
        (self.dir / "t.csv").write_text("a,b\n1,2\n3,\nNA,8\n5,5\n")
        self.refused("-f t.csv", "2 values", "row 2, column 2", "-missing mean|zero|drop", n=3)
        scipy.sparse.save_npz(self.dir / "t.npz", scipy.sparse.csr_matrix([[1, 2], [3, np.nan], [np.nan, 8], [5, 5]]))
        for name, n in (("t.csv", 2), ("t.npz", 1)):
            self.reads_as(f"{name} -missing mean", [[1, 2], [3, 5], [3, 8], [5, 5]], n)
            self.reads_as(f"{name} -missing zero", [[1, 2], [3, 0], [0, 8], [5, 5]])
            self.reads_as(f"{name} -missing drop", [[1, 2], [5, 5]], n)

    def test_bad_files(self):
        np.save(self.dir / "a.npy", np.ones((9, 9)))
        banner = b"%%MatrixMarket matrix coordinate real general\n"
        bad = [
            (b"", "empty"),
            ((self.dir / "a.npy").read_bytes()[:-8], "cut short"),
            (banner + b"2 2 2\n1 1 1\n", "declares 2 entries, but holds 1"),
            (banner + b"2 2 1\n3 1 1\n", "line 3"),
            (banner + b"900000000000 2 1\n1 1 1\n", "bad: "),
            (b"1,2,3\n4,5,6\n7,8\n", "line 3 has 2 fields"),
            (b"a,b\n1,2\n3,x\n5,6\n", "line 3, column 'b'"),
            (b"1,x\n3,4\n5,6\n", "-header"),
            (b"a\tb\n1,234\t2,500\n", "-decimal"),
            (b"a,b\n1,2\n#DIV/0!,4\n5,6\n", "line 3, column 'a'"),
            (b"1,inf\n3,4\n", "infinite"),
            (gzip.compress(b"1,2\n" * 99)[:-9], "cut short"),
        ]
        for i, (content, message) in enumerate(bad):
            (self.dir / "bad").write_bytes(content)
            self.refused("-f bad", "bad: ", message, n=2 if i % 3 == 0 else 1)
        self.refused("-f nowhere", "No such file")
        self.refused("-f a.npy -lra_rnak 3", "did you mean -lra_rank")
        self.refused("-f a.npy -lra_type svd", "krylov", n=2)
        self.refused("-f a.npy -lra_rank 0", "at least 1")
