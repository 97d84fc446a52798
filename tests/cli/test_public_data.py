"""Public files with reference values, if a folder of them is named in LRA_DATA."""

import json
import os
import unittest
from pathlib import Path

from harness import COMPLEX, TOL, Case

DATA = Path(os.environ.get("LRA_DATA", ""))


@unittest.skipUnless(os.environ.get("LRA_DATA"), "LRA_DATA is not set")
class PublicData(Case):
    def test_reference_values(self):
        for name, expected in json.loads((DATA / "expected.json").read_text()).items():
            for n in (1, 3) if "s" in expected else ():
                with self.subTest(name=name, processes=n):
                    if not COMPLEX and name.endswith(".mtx") and b"complex" in (DATA / name).read_bytes()[:60]:
                        self.refused(f"-f {DATA / name}", "complex", n=n)
                    else:
                        self.lra(f"-f {DATA / name} -lra_rank {len(expected['s'])} -o out", n)
                        self.assertEqual(self.report()["shape"], expected["shape"])
                        self.close(self.report()["norm"], expected["frobenius"])
                        for found, value in zip(self.load("out/s.npy"), expected["s"], strict=True):
                            self.assertLessEqual(abs(found - value), max(1e-8, TOL) * value + TOL / 1e4 * expected["s"][0])

    def test_tensor(self):
        expected = json.loads((DATA / "expected.json").read_text())["npy/Kinetic.npy"]["sthosvd_error_ranks_4"]
        words = f"-f {DATA / 'npy/Kinetic.npy'} -tlra_ranks 4,4,4,4 -o out"
        for n in (1, 2, 4, 6):
            self.lra(words, n)
            self.close(self.report()["error"], expected, max(1e-8, 10 * TOL))
        for kind in ("sthoqrtp", "hoqrtp"):
            self.lra(f"{words} -tlra_type {kind}", 2)
            self.assertLessEqual(self.report()["error"], 1.5 * expected)

    def test_missing_values(self):
        self.refused(f"-f {DATA / 'csv/penguins.csv'}", "8 values are missing", n=3)
        self.refused(f"-f {DATA / 'npy/IL2_Response_Tensor.npy'}", "192 values are missing", n=3)
