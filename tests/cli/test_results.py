"""Result folders, and the commands that use them."""

import resource
import shutil
import xml.dom.minidom
from pathlib import Path

import numpy as np
from harness import TOL, Case


class Results(Case):
    def matrix(self, m=60, n=8):
        a = self.rng.standard_normal((m, n)) * 0.7 ** np.arange(n) + 3
        np.save(self.dir / "a.npy", a)
        return a

    def test_pca_project_expand(self):
        a = self.matrix()
        self.lra("-f a.npy -lra_center -lra_scale -lra_rank 8 -o out -csv", 3)
        z = (a - a.mean(0)) / a.std(0, ddof=1)
        self.close(self.product(), z)
        self.close(np.loadtxt(self.dir / "out/s.csv"), np.linalg.svd(z)[1])
        self.close(sum(self.report()["explained_variance_ratio"]), 1)
        self.lra("project -model out -f a.npy -o scores.npy", 2)
        self.close(self.load("scores.npy"), z @ self.load("out/V.npy"))
        self.lra("expand -model out -o back.csv", 2)
        self.close(np.loadtxt(self.dir / "back.csv", delimiter=",", dtype=complex), a)

    def test_merge(self):
        a = self.matrix()
        for along, parts in (("rows", (a[:25], a[25:])), ("columns", (a[:, :3], a[:, 3:]))):
            for i, part in enumerate(parts):
                np.save(self.dir / "part.npy", part)
                self.lra(f"-f part.npy -o part{i}")
            self.lra(f"merge -f part0,part1 -along {along} -lra_rank 8 -o out", 2)
            self.close(self.product(), a)
        self.refused("merge -f part0,part1 -along rows", "cannot be merged")

    def test_skeleton_and_kernel(self):
        a = self.matrix()
        self.lra("-f a.npy -lra_type qrtp -lra_rank 4 -o out", 2)
        self.close(a[:, self.load("out/columns.npy")] @ self.load("out/T.npy"), self.product())
        self.lra("-f a.npy -kernel rbf -lra_type nystrom -o out", 2)
        self.assertFalse((self.dir / "out/T.npy").exists())
        self.lra("project -model out -points a.npy -f a.npy -o f.npy")
        self.close(self.load("f.npy"), self.load("out/U.npy") * self.load("out/s.npy") ** 0.5, 100 * TOL)

    def test_streaming(self):
        a = self.matrix(900, 40)
        np.save(self.dir / "wide.npy", a.T.copy())
        np.save(self.dir / "top.npy", a[:100])
        np.save(self.dir / "rest.npy", np.asfortranarray(a[100:]))
        for n, words in enumerate(
            ["a.npy -memory 40k -lra_type hsvd -lra_hsvd_extra 40", "wide.npy -memory 40k -lra_type krylov", "top.npy,rest.npy"]
        ):
            self.lra(f"-f {words} -lra_rank 3 -o out", n + 1)
            self.close(self.load("out/s.npy"), np.linalg.svd(a)[1][:3], 100 * TOL)
        a[700, 2] = np.nan
        np.save(self.dir / "a.npy", a)
        self.refused("-f a.npy -memory 40k", "row 701, column 3", n=2)

    def test_tensors(self):
        x = np.log(1 + np.indices((9, 8, 7)).sum(0))
        for n, (kind, order) in enumerate((("sthosvd", "C"), ("ttsvd", "F"), ("sthoqrtp", "C"))):
            np.save(self.dir / "x.npy", np.asarray(x, order=order))
            self.lra(f"-f x.npy -tlra_type {kind} -tlra_max_error 1e-3 -o out", n + 1)
            names, rule = (
                (("core0", "core1", "core2"), "xia,ajb,bky->ijk")
                if kind == "ttsvd"
                else (("core", "factor0", "factor1", "factor2"), "abc,ia,jb,kc")
            )
            whole = np.einsum(rule, *(self.load(f"out/{name}.npy") for name in names))
            self.close(whole, x, 1e-3)
            self.lra("expand -model out -box_start 1,2,3 -o box.raw", 2)
            self.close(np.fromfile(self.dir / "box.raw", whole.dtype), whole[1:, 2:, 3:].ravel())
        self.refused("-f x.npy -tlra_ranks 2,2", "3 ranks")

    def test_folders_are_whole_or_absent(self):
        self.matrix(200000, 8)
        self.lra("-f a.npy -lra_rank 1 -o out")
        (self.dir / "out/notes.txt").write_text("mine")
        done = self.run_lra("-f a.npy -o out", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6 << 20, 6 << 20)))
        self.assertEqual((done.returncode, self.report()["rank"], [*self.dir.glob(".*partial*")]), (1, 1, []))
        self.lra("-f a.npy -lra_rank 20 -o out")
        self.assertEqual(
            (self.report()["rank"], self.report()["rank_cut"], (self.dir / "out/notes.txt").read_text()), (8, True, "mine")
        )
        self.refused("-f a.npy -o .", "not a result")
        self.refused("-f a.npy -o no/such/place", "cannot be written")

    def test_folders_of_the_first_release(self):
        """The folders in format1 are as version 0.1 wrote them, at full rank."""
        shutil.copytree(Path(__file__).with_name("format1"), self.dir, dirs_exist_ok=True)
        table = np.loadtxt(self.dir / "table.csv", delimiter=",", skiprows=1)
        tensor = np.log(np.einsum("dijk,d", np.indices((3, 2, 2)) + 1, [1, 2, 3]))
        for i, (folder, expected) in enumerate((("pca", table), ("skeleton", table), ("tucker", tensor), ("train", tensor))):
            self.lra(f"expand -model {folder} -o back.npy", 1 + i % 3)
            self.close(self.load("back.npy"), expected)
        self.lra("project -model pca -f table.csv -o scores.npy", 2)
        self.close(self.load("scores.npy"), self.load("pca/U.npy") * self.load("pca/s.npy"))
        self.lra("-f table.csv -o pca")
        self.assertEqual(sorted(path.name for path in (self.dir / "pca").iterdir()), ["U.npy", "V.npy", "report.json", "s.npy"])

    def test_not_converged_and_odd_names(self):
        np.save(self.dir / 'a<"&.npy', self.rng.standard_normal((300, 200)))
        done = self.run_lra("-f 'a<\"&.npy' -lra_max_it 2 -o out -plot p.svg")
        self.assertEqual((done.returncode, self.report()["converged"], self.report()["notes"]["file"]), (2, False, 'a<"&.npy'))
        self.assertEqual(
            xml.dom.minidom.parse(str(self.dir / "p.svg")).getElementsByTagName("text")[0].firstChild.data, 'a<"&.npy'
        )
