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
            for n in (1, 3):
                with self.subTest(name=name, processes=n):
                    if not COMPLEX and name.endswith(".mtx") and b"complex" in (DATA / name).read_bytes()[:60]:
                        self.refused(f"-f {DATA / name}", "complex", n=n)
                    elif "s" in expected:
                        self.lra(f"-f {DATA / name} -lra_rank {len(expected['s'])} -o out", n)
                        self.assertEqual(self.report()["shape"], expected["shape"])
                        self.close(self.report()["norm"], expected["frobenius"])
                        for found, value in zip(self.load("out/s.npy"), expected["s"], strict=True):
                            self.assertLessEqual(abs(found - value), max(1e-8, TOL) * value + TOL / 1e4 * expected["s"][0])
                    else:
                        self.lra(f"-f {DATA / name} -tlra_ranks 4,4,4,4 -o out", 2 * n)
                        self.close(self.report()["error"], expected["sthosvd_error_ranks_4"], max(1e-8, 10 * TOL))

    def test_missing_values(self):
        self.refused(f"-f {DATA / 'csv/penguins.csv'}", "8 values are missing", n=3)
        self.refused(f"-f {DATA / 'npy/IL2_Response_Tensor.npy'}", "192 values are missing", n=3)
