"""A map is written whole, in the right place, and harms no other file."""

import contextlib
import errno
import signal
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio import Affine, warp
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from scenes import CRS, SYNTHETIC, TRANSFORM, write_envi, write_geotiff

import hsijax
from hsijax.errors import InputError
from hsijax.evaluation import splits
from hsijax.io import Legend
from hsijax.io.class_maps import open_map
from hsijax.io.raster import Georeference
from hsijax.io.stored import maps

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
CUBE = SYNTHETIC.cube
SCENE = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids)
SPLIT = splits.stratified(SCENE.labels, total=60)


@pytest.fixture(scope="module")
def model():
    return hsijax.train(SCENE, "spec_elm", split=SPLIT)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@contextlib.contextmanager
def files_of_at_most(size):
    resource = pytest.importorskip("resource")
    old, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    assert handler == signal.SIG_IGN  # so that the write fails, and not the process
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)


@pytest.mark.parametrize("probabilities", [None, "p.tif"])
@pytest.mark.parametrize("output", ["m.tif", "m.img", "m.npy", "m.png"])
def test_a_write_that_fails_keeps_the_old_files(model, output, probabilities):
    model.write_map(CUBE[::-1], output, probabilities=probabilities)
    model.write_map(CUBE, Path("trial", output))
    before, size = contents(), Path("trial", output).stat().st_size
    for limit in (size // 3, size - 1):
        with pytest.raises(InputError, match="cannot be written"), files_of_at_most(limit):
            model.write_map(CUBE, output, probabilities=probabilities)
        assert contents() == before


def test_a_run_whose_figure_is_cut_short_is_not_finished():
    results = hsijax.evaluate(SCENE, "spec_elm", split=SPLIT, repeats=1)
    with pytest.raises(InputError, match=r"map\.png: cannot be"), files_of_at_most(8192):
        results.save("run")
    assert [path.name for path in contents()] == ["predictions.npz"]


def test_old_overviews_and_headers_go(model):
    model.write_map(CUBE[::-1], "m.tif")
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("m.tif", "r+") as file:
        file.build_overviews([2])
    assert Path("m.tif.ovr").exists()
    write_envi(Path("m.img"), CUBE[:5]).rename("m.img.hdr")
    for name in ("m.tif", "m.img"):
        ids = model.write_map(CUBE, name)
        with rasterio.open(name) as file:
            assert not file.overviews(1)
            np.testing.assert_array_equal(file.read(1), ids)


@pytest.mark.parametrize("other", ["site.dat", "site", "site.hyspex"])
def test_the_header_of_another_image_is_left_alone(model, other):
    write_envi(Path(other), CUBE)
    before = contents()
    with pytest.raises(InputError, match=f"site.hdr: may be the header of {other}"):
        model.write_map(CUBE, "site.img")
    assert contents() == before


@pytest.mark.parametrize("output", ["m.tif", "m.img"])
def test_control_points_are_kept(model, output):
    corners = [(0, 0), (0, 36), (30, 0), (30, 36)]
    points = [GroundControlPoint(row, col, *(TRANSFORM @ (col, row))) for row, col in corners]
    model.write_map(write_geotiff("a.tif", CUBE, None, gcps=points), output)
    with rasterio.open(output) as file:
        found, crs = file.gcps
    assert [(point.row, point.col) for point in found] == corners
    places = warp.transform(
        crs or "EPSG:4326", CRS, *zip(*((p.x, p.y) for p in found), strict=True)
    )
    np.testing.assert_allclose(np.transpose(places), [(p.x, p.y) for p in points], atol=0.01)


@pytest.mark.parametrize("output", ["m.tif", "m.img"])
def test_envis_geo_points_are_kept(model, output):
    points = "geo points = {1, 1, 52.5, 13.1, 37, 1, 52.5, 13.2, 1, 31, 52.4, 13.1}"
    model.write_map(write_envi(Path("a.dat"), CUBE, extra=points), output)
    with rasterio.open(output) as file:
        found = [(point.row, point.col, point.x, point.y) for point in file.gcps[0]]
    assert found == [(0, 0, 13.1, 52.5), (0, 36, 13.2, 52.5), (30, 0, 13.1, 52.4)]


@pytest.mark.parametrize("output", ["m.tif", "m.img"])
def test_rpcs_are_kept(model, output):
    lists = [[float(i + k) for i in range(20)] for k in range(4)]
    rpcs = RPC(9, 50, 52, 0.1, *lists[:2], 15, 16, 13, 0.2, *lists[2:], 18, 19)
    model.write_map(write_geotiff("a.tif", CUBE, None, None, rpcs=rpcs), output)
    with rasterio.open(output) as file:
        found = file.rpcs.to_dict()
    assert all(found[key] == value for key, value in rpcs.to_dict().items() if value is not None)


@pytest.mark.parametrize(
    ("change", "fits_envi"),
    [
        (Affine.scale(1, 2), True),
        (Affine.rotation(25), True),
        (Affine.shear(10), False),
        (Affine.rotation(25) @ Affine.scale(1, 2), False),
        (Affine.rotation(180), False),
    ],
)
def test_a_grid_is_kept_or_the_format_is_refused(model, change, fits_envi):
    cube = write_geotiff("a.tif", CUBE, TRANSFORM @ change)
    for output in ("m.tif", "m.img")[: 1 + fits_envi]:
        model.write_map(cube, output)
        with rasterio.open(output) as file:
            assert file.transform.almost_equals(TRANSFORM @ change)
    if not fits_envi:
        with pytest.raises(InputError, match=r"cannot hold this grid.*write a \.tif"):
            model.write_map(cube, "m.img")


def test_a_format_with_no_georeferencing_says_so(model, caplog):
    model.write_map(write_geotiff("a.tif", CUBE), "m.npy")
    assert "cannot hold the georeferencing" in caplog.text


def test_gdal_reads_a_header_with_long_lists():
    legend = Legend((1, 5000), ("a", "b"), ("#010203", "#040506"))
    maps.write_map(Path("m.img"), np.eye(3, dtype=int), legend, None)
    with rasterio.open("m.img") as file:
        assert file.colormap(1)[5000][:3] == (4, 5, 6)


def test_a_folder_that_will_not_go_costs_no_map(model, monkeypatch):
    def busy(path, **_):
        raise OSError(errno.ENOTEMPTY, "Directory not empty", path)

    monkeypatch.setattr("os.rmdir", busy)
    ids = model.write_map(CUBE, "map.npy", probabilities="p.npy", objects=2)
    np.testing.assert_array_equal(np.load("map.npy"), ids)
    assert np.load("p.npy").shape == (30, 36, 3)


def test_the_tables_and_layers_of_an_older_map_do_not_pass_for_the_new_ones(model, caplog):
    np.save("a.npy", CUBE)
    for _ in range(2):
        model.write_maps("a.npy", "maps", objects=2, probabilities="maps", format="npy")
        model.write_maps("a.npy", "maps", format="npy")
    names = sorted(path.name for path in Path("maps").glob("*.csv"))
    assert names == ["a_objects.old.csv", "a_objects.old1.csv"]
    assert "a_probabilities.npy: is out of date" in caplog.text


@pytest.mark.parametrize("has_place", [True, False])
def test_a_map_is_the_same_in_every_form_whatever_lies_beside_it(has_place):
    rng, legend = np.random.default_rng(0), Legend((2, 300), ("soil", "森"), ("#010203", "#040506"))
    other = Legend((2, 7, 300), ("a", "b", "c"), ("#ffffff", "#eeeeee", "#dddddd"))
    place = Georeference(TRANSFORM, rasterio.CRS.from_string(CRS))
    labels, forms = rng.integers(-1, 2, (9, 12)), ("tif", "img", "hdr", "npy", "png", "gpkg")
    labels[:, 0] = -1
    for form in forms:
        Path(form).mkdir()
        for older in sorted(set(forms) - {form, "hdr"}):
            maps.write_map(Path(form, f"m.{older}"), rng.integers(3, size=(9, 12)), other, place)
        maps.write_map(
            path := Path(form, f"m.{form}"), labels, legend, place if has_place else None
        )
        read = open_map(path, "map")
        np.testing.assert_array_equal(next(read.strips())[1], labels)
        assert read.labels.ids.tolist() == [[2, 300]]
        if form != "npy":
            assert [read.labels.names[i] for i in legend.ids] == ["soil", "森"]
        assert read.pixel_hectares == (0.09 if has_place and form not in ("npy", "png") else None)


def test_options_for_arrays_are_refused_for_an_image_unless_arrays_come_with_it(model):
    np.savez("b.npz", cube=CUBE, other=CUBE[::-1])
    with pytest.raises(hsijax.errors.OptionError, match=r"cube_variable: a\.tif is one image"):
        model.predict(write_geotiff("a.tif", CUBE), cube_variable="cube")
    done = model.write_maps(["a.tif", "b.npz"], "maps", format="npy", cube_variable="cube")
    np.testing.assert_array_equal(*(np.load(job.output) for job in done))
