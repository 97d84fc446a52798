"""-columns and -weights apply to every format, and a model remembers them."""

import importlib.util
import shutil
import unittest
from pathlib import Path

import numpy as np
from columns import standardized, write_anndata, write_bed, write_table
from harness import Case

NAMES = list("abcdefg")


class Choice(Case):
    def draw(self, rows=9):
        return self.rng.standard_normal((rows, 7)) * (self.rng.random((rows, 7)) < 0.7)

    @unittest.skipUnless(importlib.util.find_spec("h5py") and importlib.util.find_spec("scipy"), "needs h5py and scipy")
    def test_names_masks_and_named_weights(self):
        a = self.draw()
        a[2, 2] = np.nan
        np.save(self.dir / "mask.npy", np.isin(NAMES, list("bdg")))
        (self.dir / "names.txt").write_text("g\r\nb\r\n\r\nd\r\n")
        (self.dir / "weights.csv").write_text("gene,weight\nd,4\ng,9\nz,2.5\nb,0.25\n")
        for n, layout, words, expected in (
            (1, "csr", "@names.txt -memory 1", a[:, [6, 1, 3]]),
            (3, "csc", "@mask.npy -memory 1", a[:, [1, 3, 6]]),
            (1, "csc", "g,2,d -weights weights.csv", a[:, [6, 1, 3]] * [3, 0.5, 2]),
        ):
            write_anndata(self.dir / "a.h5ad", a, NAMES, layout)
            self.reads_as(f"a.h5ad -columns {words}", expected, n)
        self.assertEqual(self.report()["notes"]["column_names"], list("gbd"))
        self.refused("-f a.h5ad -columns a,h", "no column 'h'")

    def test_a_model_finds_its_columns(self):
        a, b = self.draw(), self.draw(3)
        b[0, 0] = np.nan
        write_table(self.dir / "a.csv", a, NAMES)
        write_table(self.dir / "b.csv", b[:, ::-1], NAMES[::-1])
        np.save(self.dir / "b.npy", b[:, [4, 1]])
        (self.dir / "weights.txt").write_text("4.0\n9.0\n")
        self.lra("-f a.csv -columns e,b -weights weights.txt -o out")
        for n, name in ((3, "b.csv"), (1, "b.npy")):
            self.lra(f"project -model out -f {name} -o scores.npy", n)
            self.close(self.load("scores.npy"), b[:, [4, 1]] * [2, 3] @ self.load("out/V.npy"))
        self.lra("-f a.csv -columns e,b -weights weights.txt -kernel rbf -kernel_sigma 3 -lra_type nystrom -o kernel")
        self.lra("project -model kernel -points a.csv -f b.csv -o features.npy")
        distances = np.linalg.norm((b[:, None] - a)[..., [4, 1]] * [2, 3], axis=2)
        self.close(self.load("features.npy"), np.exp(-(distances**2) / 9) @ self.load("kernel/features.npy"))

    def test_models_of_format_1(self):
        """Version 0.1 made these at full rank from rows.npy and calls.npy. It scaled after it weighted."""
        shutil.copytree(Path(__file__).with_name("format1") / "prepared", self.dir, dirs_exist_ok=True)
        rows, calls = self.load("rows.npy"), self.load("calls.npy")
        self.lra("project -model weighted -f rows.npy -o scores.npy", 3)
        self.close(self.load("scores.npy"), self.load("weighted/U.npy") * self.load("weighted/s.npy"))
        self.lra("merge -f weighted,weighted -along rows -o out")
        self.close(self.load("out/s.npy"), self.load("weighted/s.npy") * np.sqrt((2 * len(rows) - 1) / (len(rows) - 1)))
        self.lra("project -model kernel -points rows.npy -f rows.npy -o features.npy")
        self.close(self.load("features.npy"), self.load("kernel/U.npy") * np.sqrt(self.load("kernel/s.npy")), 1e-4)
        write_bed(self.dir / "b", calls[:2], [2, 0, 1])
        self.lra("project -model genotypes -f b.bed -o scores.npy")
        self.close(self.load("scores.npy"), standardized(calls[:2], calls.mean(0) / 2) @ self.load("genotypes/V.npy"))
