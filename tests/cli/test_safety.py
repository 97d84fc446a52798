"""The command replaces only what it wrote, and never an input."""

import numpy as np
from harness import Case

TABLE = "x,y\n1.5,2\n3,4.5\n5,7\n"


class Safety(Case):
    def setUp(self):
        super().setUp()
        (self.dir / "t.csv").write_text(TABLE)

    def test_own_files_in_a_result_folder(self):
        self.lra("-f t.csv -o out")
        mine = [self.dir / "out" / name for name in ("features.csv", "rows.csv", "columns.csv", "t.csv")]
        for path in mine:
            path.write_text(TABLE)
        (self.dir / "out").chmod(0o700)
        for n in (1, 2, 3):
            self.lra("-f out/t.csv -o out -csv", n)
            self.assertEqual([path.read_text() for path in mine], [TABLE] * 4)
            self.assertEqual((self.dir / "out").stat().st_mode & 0o777, 0o700)
        self.refused("-f t.csv -lra_type qrcp -csv -o out", "columns.csv")
        self.assertEqual(mine[2].read_text(), TABLE)

    def test_inputs_are_never_outputs(self):
        self.lra("-f t.csv -o out")
        (self.dir / "link.csv").symlink_to("t.csv")
        (self.dir / "hard.svg").hardlink_to(self.dir / "t.csv")
        for i, words in enumerate(
            [
                "project -model out -f t.csv -o t.csv",
                "project -model out -f t.csv -o link.csv",
                "project -model out -f link.csv -o ./t.csv",
                "project -model out -f t.csv -o out/V.npy",
                "expand -model out -f t.csv -o t.csv",
                "-f t.csv -plot t.csv",
                "-f t.csv -plot hard.svg",
                "-f out/U.npy -o out",
            ]
        ):
            self.refused(words, "input", n=1 + i % 3)
        self.assertEqual((self.dir / "t.csv").read_text(), TABLE)
        self.close(self.product(), [[1.5, 2], [3, 4.5], [5, 7]])

    def test_the_current_folder(self):
        (self.dir / "here").mkdir()
        self.dir = self.dir / "here"
        inode = self.dir.stat().st_ino
        for n in (1, 2, 3):
            self.lra("-f ../t.csv -o . -plot p.svg", n)
            self.assertEqual((self.dir.stat().st_ino, self.report(".")["shape"]), (inode, [3, 2]))
        self.assertTrue((self.dir / "p.svg").read_text().startswith("<svg"))

    def test_names_tell_the_format(self):
        self.refused("-f t.csv -plot p.png", "SVG", n=2)
        self.lra("-f t.csv -o out")
        self.lra("project -model out -f t.csv -o scores.tsv", 3)
        self.close(np.loadtxt(self.dir / "scores.tsv", complex, delimiter="\t"), self.load("out/U.npy") * self.load("out/s.npy"))
        self.refused("project -model out -f t.csv -o scores.xlsx", ".xlsx files are not written")
