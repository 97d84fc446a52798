"""Files, names and the preparation of columns, which Python shares with the command."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

import lra

pytestmark = pytest.mark.filterwarnings("ignore::lra.NoteWarning")


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.random((30, 6)), [f"r{i}" for i in range(30)], ["a", "b, c", "d", "é", "f", "g"])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(words):
    subprocess.run([sys.executable, "-m", "lra", *words.split()], check=True, capture_output=True)


def has_values(result, A, rtol=1e-8):
    assert_allclose(result.s, scipy.linalg.svdvals(A)[: len(result.s)], rtol=rtol)


def polars(frame):
    return pytest.importorskip("polars").DataFrame(frame.to_dict("list"))


LABELLED = {
    "pandas": lambda frame: frame,
    "polars": polars,
    "arrow": lambda frame: pytest.importorskip("pyarrow").table(frame.to_dict("list")),
    "xarray": lambda frame: pytest.importorskip("xarray").DataArray(frame),
    "anndata": lambda frame: pytest.importorskip("anndata").AnnData(
        scipy.sparse.csr_matrix(frame.to_numpy()), frame[[]], frame.T[[]]
    ),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_columns_are_matched_by_name(frame, kind):
    labelled = LABELLED[kind]
    result = lra.svd(labelled(frame), 3, center=True, scale=True)
    result.save("out")
    for model in (result, lra.load("out")):
        assert model.column_names == list(frame.columns)
        for rows in (labelled(frame.iloc[:, ::-1]), frame.to_numpy(), pd.DataFrame(frame.to_numpy())):
            assert_allclose(model.project(rows), result.U * result.s, atol=1e-10)
        pytest.raises(ValueError, model.project, labelled(frame.rename(columns={"d": "x"}))).match("'[dx]'")


def test_columns_that_pandas_has_numbered(frame):
    numbered = pd.DataFrame(frame.to_numpy())
    for fitted in (numbered, numbered.iloc[:, ::-1]):
        model = lra.svd(fitted, 3)
        for rows in (numbered, numbered[[1, 0, 2, 3, 5, 4]]):
            assert_allclose(model.project(rows), model.U * model.s, atol=1e-10)
    assert_allclose(lra.svd(numbered, 3).project(frame), lra.svd(frame, 3).project(frame))


def test_names_are_kept(frame):
    lra.svd(frame, 2).save("out")
    for result in (lra.svd(frame, 2), lra.load("out"), pickle.loads(pickle.dumps(lra.svd(frame, 2)))):
        assert (result.row_names, result.column_names) == (list(frame.index), list(frame.columns))
    unnamed = lra.svd(frame.to_numpy(), 2)
    assert unnamed.row_names is unnamed.column_names is unnamed.kept_columns is None


def test_merge(frame):
    lra.svd(frame.iloc[20:, ::-1], 6, center=True).save("second")
    merged = lra.merge([lra.svd(frame[:20], 6, center=True), "second"], 3, along="rows")
    has_values(merged, frame - frame.mean())
    assert_allclose(merged.mean, frame.mean())
    assert (merged.row_names, merged.column_names) == (list(frame.index), list(frame.columns))
    has_values(lra.merge([lra.svd(frame.iloc[:, :3], 3), lra.svd(frame.iloc[:, 3:], 3)], along="columns"), frame)
    pytest.raises(ValueError, lra.merge, [], along="rows")
    pytest.raises(TypeError, lra.merge, [frame], along="rows")


@pytest.mark.parametrize("columns", [["b, c", "é", "g"], [2, 4, 6], np.arange(6) % 2 == 1, "2,4,6"], ids=repr)
def test_choosing_columns(frame, columns):
    frame.to_csv("a.csv", index=False)
    for source in (frame, "a.csv"):
        result = lra.svd(source, 2, columns=columns)
        has_values(result, frame.iloc[:, 1::2])
        assert result.column_names == ["b, c", "é", "g"]
        for rows in (frame, frame.iloc[:, ::-1], frame.iloc[:, 1::2], "a.csv"):
            assert_allclose(result.project(rows), result.U * result.s, atol=1e-10)


@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow"])
def test_text_in_columns_that_are_not_used(frame, kind):
    table = LABELLED[kind](frame.assign(kind="text"))
    model = lra.svd(table, 2, columns=["a", "d"])
    has_values(model, frame[["a", "d"]])
    assert_allclose(model.project(table), model.U * model.s, atol=1e-10)
    for options in ({}, {"columns": ["a", "kind"], "missing": "fit"}):
        pytest.raises(TypeError, lra.svd, table, 1, **options).match("'kind'")
    pytest.raises(TypeError, model.project, LABELLED[kind](frame.assign(a="text"))).match("'a'")


@pytest.mark.parametrize("columns", [[0, 1], np.array([1, 2]), [], ["a", "x"], [True, False], [7]], ids=repr)
def test_bad_choices_of_columns(frame, columns):
    pytest.raises(ValueError, lra.svd, frame, 1, columns=columns)


def test_weights(frame, rng):
    weights = 1 + rng.random(6)
    prepared = (frame - frame.mean()) / frame.std() * np.sqrt(weights)
    frame.to_csv("a.csv", index=False)
    np.save("w.npy", weights)
    command("-f a.csv -weights w.npy -lra_center -lra_scale -lra_rank 2 -o out")
    models = [
        lra.svd(source, 2, center=True, scale=True, weights=given) for source in (frame, "a.csv") for given in (weights, "w.npy")
    ]
    for model in (*models, lra.load("out")):
        has_values(model, prepared)
        for rows in (frame.to_numpy(), scipy.sparse.csr_array(frame.to_numpy()), frame.iloc[:, ::-1], "a.csv"):
            assert_allclose(model.project(rows), prepared @ model.Vh.T, atol=1e-10)


def test_labelled_weights_and_masks_must_be_in_order(frame):
    for name, series in (("weights", frame.mean()), ("columns", frame.mean() > frame.mean().min())):
        assert_allclose(lra.svd(frame, 2, **{name: series}).s, lra.svd(frame, 2, **{name: series.to_numpy()}).s)
        pytest.raises(ValueError, lra.svd, frame, 2, **{name: series[::-1]}).match("order")


def test_choosing_columns_of_a_masked_array(rng):
    A = np.outer(1 + rng.random(20), 1 + rng.random(8))
    masked = np.ma.masked_equal(np.where(np.eye(20, 8), -9999, A), -9999)
    has_values(lra.svd(masked, 1, columns=range(3, 9)), A[:, 2:], 1e-4)


def test_notes_are_warnings(frame):
    frame.assign(kind="text").to_csv("a.csv")
    with pytest.warns(lra.NoteWarning) as caught:
        has_values(lra.svd("a.csv", 2), frame)
    assert any("kind" in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}


def test_missing_values_in_files(rng):
    A = np.einsum("i,j,k->ijk", *(1 + rng.random(size) for size in (20, 4, 3)))
    holes = np.where(rng.random(A.shape) < 0.1, np.nan, A)
    np.save("a.npy", holes)
    pytest.raises(ValueError, lra.svd, "a.npy", 1, sample_dims=1).match("missing")
    assert_allclose(lra.tucker("a.npy", 1, missing="fit").expand(), A, rtol=1e-3)
    model = lra.svd("a.npy", 1, sample_dims=1, missing="fit")
    has_values(model, A.reshape(20, 12), 1e-4)
    assert_allclose(model.project("a.npy", sample_dims=1, missing="fit"), model.U * model.s, rtol=1e-3)


@pytest.fixture
def netcdf():
    """Skips a test if the library cannot read NetCDF."""
    with scipy.io.netcdf_file("probe.nc", "w") as file:
        file.createDimension("x", 2)
        file.createDimension("y", 2)
        file.createVariable("a", "d", ("x", "y"))[:] = np.eye(2)
    try:
        lra.svd("probe.nc", 1)
    except Exception as error:
        if "built without" not in str(error):
            raise
        pytest.skip(str(error))


@pytest.mark.usefixtures("netcdf")
def test_field_with_an_empty_column(rng):
    field, latitudes = rng.random((12, 2, 3)), np.array([0.0, 60])
    field[:, 0, 1] = np.nan
    with scipy.io.netcdf_file("a.nc", "w") as file:
        for axis, at in (("time", np.arange(12)), ("lat", latitudes), ("lon", np.arange(3))):
            file.createDimension(axis, len(at))
            file.createVariable(axis, "d", (axis,))[:] = at
        file.variables["lat"].units = "degrees_north"
        file.createVariable("sst", "d", ("time", "lat", "lon"))[:] = field
    result = lra.svd("a.nc", 2, sample_dims="time", weights="coslat")
    result.save("out")
    for model in (result, lra.load("out")):
        assert list(model.kept_columns) == [0, 2, 3, 4, 5]
        has_values(model, (field * np.sqrt([[1], [0.5]])).reshape(12, 6)[:, model.kept_columns])
        assert_allclose(model.project(field.reshape(12, 6)), result.U * result.s, atol=1e-10)


@pytest.mark.usefixtures("netcdf")
def test_fields_are_matched_by_their_coordinates(rng):
    xarray = pytest.importorskip("xarray")
    field = xarray.DataArray(rng.random((12, 2, 3)), {"time": range(12), "lat": [0.1, 60.0], "lon": [0, 120, 240]}, name="sst")
    field.to_netcdf("a.nc", engine="scipy")
    turned = field.transpose("lon", "time", "lat")[:, :, ::-1]
    expected = (field * np.sqrt(np.cos(np.radians(field.lat)))).values.reshape(12, 6)
    for source in (turned, "a.nc"):
        result = lra.svd(source, 2, sample_dims="time", weights="coslat")
        result.save("out")
        has_values(result, expected)
        for model in (result, lra.load("out")):
            scores = [model.project(rows, sample_dims="time") for rows in (field, turned, "a.nc")]
            assert_allclose(
                [*scores, model.project(turned.stack(point=("lat", "lon")))], [result.U * result.s] * (len(scores) + 1)
            )
        pytest.raises(ValueError, model.project, field.assign_coords(lat=[0.1, 50]), sample_dims=1).match("lat = 60")
    ocean = [part.where((part.lat < 1) | (part.lon > 0)).stack(point=("lat", "lon")).dropna("point") for part in (field, turned)]
    model = lra.svd(ocean[0], 2)
    assert_allclose(model.project(ocean[1]), model.U * model.s)
    pytest.raises(ValueError, lra.svd, field, 2, sample_dims="day").match("dimensions")


def test_raw_files_and_lists(frame):
    A = frame.to_numpy("f4")
    A.tofile("a.raw")
    for dtype in ("float32", np.float32, A.dtype):
        has_values(lra.svd("a.raw", 2, shape=A.shape, dtype=dtype), A.astype(float))
    np.save("a.npy", A[:20])
    np.save("b.npy", A[20:])
    has_values(lra.svd(["a.npy", "b.npy"], 2), A.astype(float))


def test_options_that_do_not_apply(frame):
    pytest.raises(TypeError, lra.svd, frame, 2, delimiter=";").match("delimiter")
    pytest.raises(TypeError, lra.svd, "none.csv", 2, delimeter=";").match("delimeter")
    pytest.raises(TypeError, lra.svd(frame, 2).project, frame, center=True).match("center")


def test_features_need_the_points_in_order(frame):
    K = frame @ frame.T
    result = lra.nystrom(K, 6)
    assert_allclose(result.features(K), result.U * np.sqrt(result.s), atol=1e-6)
    pytest.raises(ValueError, result.features, K.iloc[:, ::-1]).match("order")


def test_the_command_projects_with_a_kernel_from_python(frame):
    frame.to_csv("a.csv")
    result = lra.nystrom(frame, 5, kernel="rbf", sigma=1.5)
    result.save("out")
    command("project -model out -points a.csv -f a.csv -o features.npy")
    assert_allclose(np.load("features.npy"), result.U * np.sqrt(result.s), atol=1e-3)
    assert lra.load("out").sigma == 1.5


def test_a_large_file_is_not_held_in_memory(script, rng):
    """As doubles the matrix has 400 MB. A mapped file would count too."""
    rng.integers(0, 255, (100000, 500), "u1").tofile("a.raw")
    script(
        """
        import re, warnings, lra

        def peak():
            return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

        warnings.simplefilter("ignore", lra.NoteWarning)
        lra.svd([[1]], 1)
        before = peak()
        assert lra.svd("a.raw", 1, tol=0.1, shape=(100000, 500), dtype="uint8", memory="5M").converged
        assert peak() - before < 40e6, peak() - before
        """,
        OMP_NUM_THREADS="1",
    )
