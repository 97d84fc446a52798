"""Damage to an input file must be an error wherever a checksum or a length can tell."""

import gzip
import io
import json
import struct
import zipfile

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from harness import Case


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :]


class Damage(Case):
    def setUp(self):
        super().setUp()
        self.a = self.rng.standard_normal((30, 4))

    def write(self, name, content):
        (self.dir / name).write_bytes(content)

    def flip(self, name, value):
        """Flips the last bit of a number that the file holds as it is, which leaves everything but the checksum in order."""
        content = (self.dir / name).read_bytes()
        self.write(name, flipped(content, content.index(np.float64(value).tobytes())))

    def archive(self, name, method, **arrays):
        """Deflate at level 0 leaves the bytes as they are."""
        with zipfile.ZipFile(self.dir / name, "w", method, compresslevel=0) as file:
            for key, array in arrays.items():
                file.writestr(f"{key}.npy", npy(array))

    def test_dense_archives(self):
        for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            for a, words, n in (
                (self.a, "", 1),
                (self.a, "", 3),
                (self.a.T.copy(), "-memory 500", 3),
                (self.a.T, "-memory 500", 1),
            ):
                self.archive("a.npz", method, a=a)
                if n == 3:
                    self.reads_as(f"a.npz {words}", a, n)
                self.flip("a.npz", self.a[12, 1])
                self.refused(f"-f a.npz -lra_rank 2 {words}", "a.npz: ", "damaged", n=n)

    def test_archives_that_threads_read(self):
        a = self.rng.standard_normal((40000, 50))
        np.savez(self.dir / "a.npz", a)
        threads = {"OMP_NUM_THREADS": "3"}
        self.assertEqual(self.run_lra("-f a.npz -lra_rank 1 -lra_type direct", env=threads).returncode, 0)
        self.flip("a.npz", a[20000, 7])
        self.assertIn("damaged", self.run_lra("-f a.npz -lra_rank 1 -lra_type direct", env=threads).stderr)

    def test_sparse_archives(self):
        s = scipy.sparse.csr_matrix(self.a)
        for method, words, n in ((zipfile.ZIP_STORED, "", 3), (zipfile.ZIP_DEFLATED, "-memory 500", 1)):
            self.archive("s.npz", method, format=np.array(b"csr"), shape=s.shape, data=s.data, indices=s.indices, indptr=s.indptr)
            self.flip("s.npz", self.a[0, 1])
            self.refused(f"-f s.npz -lra_rank 2 {words}", "damaged", n=n)
        self.write("s.npz", (self.dir / "s.npz").read_bytes()[:-1])
        self.refused("-f s.npz", "cut short")

    def test_gzip(self):
        """The data ends long before the stream does, so that reading it does not reach the checksum."""
        header = {"a": {"dtype": "F64", "shape": [30, 4], "data_offsets": [0, 960]}}
        header["b"] = {"dtype": "U8", "shape": [200000], "data_offsets": [960, 200960]}
        text = json.dumps(header).encode()
        self.write("a.npy", npy(self.a))
        for content, words, n in (
            (npy(self.a) + npy(np.zeros(30000)), "a.gz", 3),
            (npy(self.a.reshape(5, 6, 4)) + npy(np.zeros(30000)), "a.gz", 1),
            (npy(self.a) + npy(np.zeros(30000)), "a.gz,a.npy -memory 500", 3),
            (struct.pack("<Q", len(text)) + text + self.a.tobytes() + bytes(200000), "a.gz", 1),
        ):
            self.write("a.gz", gzip.compress(content, 0))
            self.flip("a.gz", self.a[3, 1])
            self.refused(f"-f {words}", "a.gz: ", "damaged", n=n)
        self.write("a.gz", gzip.compress(npy(self.a))[:-2])
        self.refused("-f a.gz", "cut short")
        self.write("a.gz", gzip.compress(self.a.tobytes()))
        self.refused("-f a.gz -shape 29,4 -dtype float64", "960 bytes")

    def test_chosen_columns(self):
        """The last entry of a file is not among them."""
        a = np.asfortranarray(self.rng.standard_normal((3000, 4)))
        self.write("good.npy", npy(a))
        self.write("a.gz", gzip.compress(npy(a), 0))
        self.flip("a.gz", a[5, 0])
        for words, n in (("a.gz", 3), ("a.gz,good.npy", 1), ("a.gz,good.npy -side_by_side -memory 5000", 3)):
            self.refused(f"-f {words} -columns 1,2 -lra_rank 1", "a.gz: ", "damaged", n=n)

    def test_gzip_of_several_members(self):
        first, second = gzip.compress(b"1.5,2.5\n7.5,1.5\n", 0), gzip.compress(b"3.5,1.5\n")
        self.write("t.gz", first + second + bytes(9))
        self.reads_as("t.gz", [[1.5, 2.5], [7.5, 1.5], [3.5, 1.5]])
        self.write("t.gz", first + flipped(second, 0))
        self.refused("-f t.gz", "damaged", n=3)

    def test_damage_is_not_blamed_on_the_text(self):
        self.write("t.gz", gzip.compress(b"1 1:2.5\n" * 40000, 0).replace(b"2.5", b"2/5", 1))
        self.refused("-f t.gz", "damaged")

    def test_npy_whose_shape_has_shrunk(self):
        self.write("a.npy", npy(self.a).replace(b"(30,", b"(20,"))
        self.refused("-f a.npy", "damaged")
        self.write("a.npy", npy(self.a) + npy(self.a))
        self.reads_as("a.npy", self.a)

    def test_matlab(self):
        """Random numbers hardly shrink, so a changed byte in the middle of the stream is a changed number."""
        for a, n in ((self.a, 3), (scipy.sparse.csc_matrix(self.a), 1)):
            scipy.io.savemat(self.dir / "a.mat", {"text": "first", "a": a, "last": self.a}, do_compression=True)
            content = (self.dir / "a.mat").read_bytes()
            start = 136 + struct.unpack_from("<I", content, 132)[0]
            end = start + 8 + struct.unpack_from("<I", content, start + 4)[0]
            for position in (end - 1, end - 300):
                self.write("a.mat", flipped(content, position))
                self.refused("-f a.mat -dataset a", "damaged", n=n)
            self.reads_as("a.mat -dataset last", self.a)
        scipy.io.savemat(self.dir / "a.mat", {"a": self.a}, format="4")
        self.write("a.mat", (self.dir / "a.mat").read_bytes()[:-1])
        self.refused("-f a.mat", "damaged")
        self.write("a.mat", content[:20])
        self.refused("-f a.mat", "damaged")

    def test_hdf5_with_a_checksum(self):
        with h5py.File(self.dir / "a.h5", "w") as file:
            file.create_dataset("a", data=self.a, fletcher32=True)
        self.flip("a.h5", self.a[3, 1])
        self.refused("-f a.h5", "damaged", "checksum", n=3)
