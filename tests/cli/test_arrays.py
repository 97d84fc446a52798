"""MATLAB and safetensors files, and known formats that are not read."""

import bz2
import io
import json
import lzma
import zipfile

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from harness import COMPLEX, Case

try:
    import hdf5storage
except ImportError:
    hdf5storage = None


def safetensors(tensors, padding=0):
    """The file for a dictionary of names and (dtype, array), as the format's specification lays it out."""
    header, data = {"__metadata__": {"format": "pt"}}, b""
    for name, (dtype, a) in tensors.items():
        header[name] = {"dtype": dtype, "shape": a.shape, "data_offsets": [len(data), len(data) + a.nbytes]}
        data += a.tobytes()
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8 + padding)
    return len(text).to_bytes(8, "little") + text + data


class Arrays(Case):
    def draw(self, shape=(8, 5)):
        return np.round(100 * self.rng.random(shape)) * (self.rng.random(shape) < 0.6)

    def test_matlab(self):
        a = self.draw()
        variables = {"dense": a, "small": a.T.astype("u1"), "sparse": scipy.sparse.csc_matrix(a), "title": "words", "n": 3}
        if COMPLEX:
            variables["z"] = a * (1 + 2j)
        for compressed in (False, True):
            scipy.io.savemat(self.dir / "a.mat", variables, do_compression=compressed)
            loaded = scipy.io.loadmat(self.dir / "a.mat")
            for name in ["dense", "small", "sparse"] + ["z"] * COMPLEX:
                self.reads_as(f"a.mat -dataset {name}", scipy.sparse.csr_matrix(loaded[name]).toarray(), 3 if compressed else 1)
        self.refused("-f a.mat", "dense, small, sparse")
        (self.dir / "cut.mat").write_bytes((self.dir / "a.mat").read_bytes()[:200])
        self.refused("-f cut.mat", "cut short", n=2)
        scipy.io.savemat(self.dir / "old.mat", {"a": a, "n": 3.0}, format="4")
        self.reads_as("old.mat", a)

    def test_matlab_73(self):
        if not hdf5storage:
            self.skipTest("hdf5storage is not installed")
        a, path = self.draw(), str(self.dir / "a.mat")
        hdf5storage.savemat(path, {"a": a, "title": "words", "n": 3.0}, store_python_metadata=False)
        for n in (1, 3):
            self.reads_as("a.mat", hdf5storage.loadmat(path)["a"], n)
        s = scipy.sparse.csc_matrix(a)
        with h5py.File(path, "a") as file:
            file["s/data"], file["s/ir"], file["s/jc"] = s.data, s.indices.astype("u8"), s.indptr.astype("u8")
            file["s"].attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_sparse": np.uint64(8)})
        self.reads_as("a.mat -dataset s", a, 3)
        self.reads_as("a.mat -dataset s -memory 100", a)

    def test_safetensors(self):
        a = (self.draw() / 7).astype("f4")
        upper_halves = (a.view("u4") >> 16).astype("u2")
        tensors = {
            "f32": ("F32", a),
            "f16": ("F16", a.T.astype("f2")),
            "bf16": ("BF16", upper_halves),
            "i8": ("I8", a.astype("i1")),
        }
        expected = {name: values for name, (_, values) in tensors.items()} | {
            "bf16": (upper_halves.astype("u4") << 16).view("f4")
        }
        (self.dir / "a").write_bytes(safetensors(tensors))
        for name in tensors:
            self.reads_as(f"a -dataset {name}", expected[name], 3 if "16" in name else 1)
        self.assertIn("is mapped as bfloat16", self.run_lra("-f a -dataset bf16 -info").stdout)
        self.refused("-f a", "f32, f16, bf16, i8")
        (self.dir / "unaligned").write_bytes(safetensors({"w": ("F32", a)}, padding=1))
        self.reads_as("unaligned", a)
        for content, message in (
            (safetensors({"w": ("F32", a)})[:-1], "cut short"),
            (safetensors({"w": ("F16", a)}), "call for 80"),
            (safetensors({"w": ("F8_E4M3", a)}), "F8_E4M3"),
            (safetensors({"w": ("F32", a)}).replace(b"]", b"}"), "damaged"),
        ):
            (self.dir / "bad").write_bytes(content)
            self.refused("-f bad", message)

    def test_other_formats_are_named(self):
        table, archive, boeing = b"1,2\n3,4\n", io.BytesIO(), io.StringIO()
        with zipfile.ZipFile(archive, "w") as file:
            file.writestr("table.csv", table)
        scipy.io.hb_write(boeing, scipy.sparse.csc_matrix(self.draw()))
        gct = b"#1.2\n2\t2\nName\tDescription\ts1\ts2\ng1\tx\t1.5\t2\ng2\ty\t3\t4\n"
        for content, *message in (
            (b"PAR1\x15\x04\0\0PAR1", "Parquet", "read_parquet"),
            (b"\xff\xd8\xff\xe0\0\x10JFIF\0", "JPEG", "Image.open"),
            (bz2.compress(table), "bzip2", "bzcat"),
            (lzma.compress(table), "xz", "xzcat"),
            (archive.getvalue(), "ZIP archive", "unzip"),
            (boeing.getvalue().encode(), "Rutherford-Boeing", "hb_read"),
            (b'!Series_title\t"A study"\n', "GEO", "grep"),
            (gct, "GCT", "-skip_rows 2"),
        ):
            (self.dir / "data").write_bytes(content)
            self.refused("-f data", *message)
        self.reads_as("data -format csv -skip_rows 2", [[1.5, 2], [3, 4]])
