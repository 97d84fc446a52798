"""HDF5 files in the layouts that AnnData and Cell Ranger document."""

import h5py
import numpy as np
import scipy.sparse
from harness import Case

GENES, CELLS = ["CD3E", "MS4A1", "LYZ"], ["AAAC-1", "AAAG-1", "AAAT-1", "AACA-1"]
COUNTS = np.array([[1, 0, 4], [0, 2, 0], [7, 1, 0], [3, 0, 9]], "i4")


def write_sparse(group, matrix, **options):
    for key in ("data", "indices", "indptr"):
        group.create_dataset(key, data=getattr(matrix, key), **options)


def write_strings(group, key, names, **options):
    group.create_dataset(key, data=names, dtype=h5py.string_dtype(), **options)


def write_nullable(group, key, names, **options):
    write_strings(group, f"{key}/values", names, **options)
    group[f"{key}/mask"] = np.zeros(len(names), bool)
    group[key].attrs["encoding-type"] = "nullable-string-array"


def write_categorical(group, key, names):
    categories, codes = np.unique(names, return_inverse=True)
    write_nullable(group, f"{key}/categories", categories.tolist())
    group[f"{key}/codes"] = codes.astype("i1")


class HDF5(Case):
    def reads(self, words, matrix=COUNTS, names=(CELLS, GENES), n=1):
        self.reads_as(words, matrix, n)
        notes = self.report()["notes"]
        self.assertEqual((notes["row_names"], notes["column_names"]), names)

    def write_anndata(self, write_index, genes=GENES, **options):
        """The root has no attributes, as in AnnData 0.7."""
        with h5py.File(self.dir / "a.h5", "w") as file:
            write_sparse(file.create_group("X"), scipy.sparse.csr_matrix(COUNTS), **options)
            file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": COUNTS.shape})
            file["layers/twice"] = 2 * COUNTS
            for table, names in (("obs", CELLS), ("var", genes)):
                write_index(file.create_group(table), "key", names, **options)
                file[table].attrs["_index"] = "key"

    def test_cell_ranger(self):
        for group, genes, n in (("matrix", "features/name", 1), ("GRCh38", "gene_names", 3)):
            with h5py.File(self.dir / "a.h5", "w") as file:
                write_sparse(file.create_group(group), scipy.sparse.csc_matrix(COUNTS.T), compression="gzip", shuffle=True)
                file[f"{group}/shape"] = np.array(COUNTS.T.shape, "i4")
                file[f"{group}/{genes}"], file[f"{group}/barcodes"] = np.array(GENES, "S"), np.array(CELLS, "S")
            self.reads("a.h5 -transpose", n=n)

    def test_forms_of_anndata_names(self):
        for write_index, n in ((write_strings, 1), (write_nullable, 3), (write_categorical, 1)):
            self.write_anndata(write_index)
            self.reads("a.h5", n=n)
        self.reads("a.h5 -dataset layers/twice", 2 * COUNTS)
        self.write_anndata(write_nullable, GENES[:2])
        self.refused("-f a.h5", "var/key has 2 names")

    def test_anndata_with_tables_of_records(self):
        with h5py.File(self.dir / "a.h5ad", "w") as file:
            file["X"], file["uns/other"] = COUNTS, COUNTS
            for table, names in (("obs", CELLS), ("var", GENES)):
                file[table] = np.array([(1.5, name) for name in names], [("score", "f4"), ("index", "S6")])
        self.reads("a.h5ad")

    def test_encoding_of_names(self):
        def write_latin(group, key, names):
            group[key] = np.array([name.encode("latin-1") for name in names])

        genes = ["Größe", "b", "c"]
        self.write_anndata(write_latin, genes)
        self.refused("-f a.h5", "var/key", "-encoding")
        self.reads("a.h5 -encoding latin1", names=(CELLS, genes))

    def test_lzf(self):
        self.write_anndata(write_nullable, compression="lzf", chunks=(300,), maxshape=(None,))
        if "required filter" in self.run_lra("-f a.h5").stderr:
            self.skipTest("built without liblzf")
        self.reads("a.h5", n=3)

    def test_absent_filter(self):
        with h5py.File(self.dir / "a.h5", "w") as file:
            dataset = file.create_dataset("a", (4, 3), "i4", chunks=(4, 3), compression=300, allow_unknown_filter=True)
            dataset.id.write_direct_chunk((0, 0), COUNTS.tobytes())
        self.refused("-f a.h5", "required filter", "HDF5_PLUGIN_PATH")

    def test_layout_of_a_later_version(self):
        with h5py.File(self.dir / "a.h5", "w") as file:
            file["a"], file["b"] = COUNTS, COUNTS[0]
            layout = b"\3\1" + file["a"].id.get_offset().to_bytes(8, "little")
        (self.dir / "a.h5").write_bytes((self.dir / "a.h5").read_bytes().replace(layout, b"\x63" + layout[1:]))
        for words, n in (("", 1), ("-dataset a", 3)):
            self.refused(f"-f a.h5 {words}", "cannot read a ", "newer HDF5", n=n)
