import codecs

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
from scenes import CRS, SYNTHETIC, TRANSFORM, write_envi, write_geotiff

from hsijax.errors import InputError, OptionError
from hsijax.io import formats, read_scene
from hsijax.io.cube import scan_cube

CUBE, IDS = SYNTHETIC.cube, SYNTHETIC.ids


def whole(raster):
    return np.concatenate([strip for _, strip in raster.strips()])


def write_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("seed", range(40))
def test_an_untidy_envi_file_reads_as_a_clean_one(seed, tmp_path):
    rng = np.random.default_rng(seed)
    cube = rng.integers(0, 200, rng.integers(1, 7, 3)).astype(
        rng.choice(["u1", "i2", "u2", "f4", "f8"])
    )
    data = tmp_path / f"scène 1{rng.choice(['', '.img', '.RAW', '.bil'])}"
    order, interleave = rng.choice(["<", ">"]), rng.choice(["bsq", "BIL", "Bip"])
    header = write_envi(data, cube, interleave, order, rng.integers(0, 9))
    lines = header.read_text().splitlines()[1:]
    lines = [line for line in lines if line != "byte order = 0" or rng.random() < 0.5]
    lines += [
        "; lines = 99",
        "sensor type =",
        "fwhm = {}",
        "",
        "description = {\nµm, bands = 77\n}",
    ]
    lines = [line.upper() if rng.random() < 0.3 and "µ" not in line else line for line in lines]
    text = "\n".join(["ENVI", *rng.permutation(lines)]).replace(
        "\n", rng.choice(["\n", "\r\n", " \r"])
    )
    header.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "latin-1", "utf-16"])))
    for path in (header, data):
        raster = formats.open_file(path)
        np.testing.assert_array_equal(whole(raster), cube)
        np.testing.assert_array_equal(raster.read(slice(1, 3), slice(0, 2)), cube[1:3, :2])


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("kind", ["npy", "npz", "v5", "v73"])
def test_the_labels_settle_the_axes_of_bare_arrays(kind, axis, tmp_path):
    arrays = {"cube": np.moveaxis(CUBE, 2, axis), "gt": IDS.astype(float), "wl": np.ones((1, 8))}
    cube = labels = tmp_path / f"scene.{kind}"
    if kind == "npy":
        np.save(cube, arrays["cube"])
        np.save(labels := tmp_path / "gt.npy", arrays["gt"])
    else:
        writers = {"npz": np.savez, "v5": lambda p, **a: scipy.io.savemat(p, a), "v73": write_v73}
        writers[kind](cube, **arrays)
    scene = read_scene(cube, labels)
    np.testing.assert_array_equal(scene.cube(), CUBE)
    np.testing.assert_array_equal(scene.legend.decode(scene.labels), IDS)


def test_ambiguity_is_asked_about(tmp_path):
    np.savez(
        path := tmp_path / "two.npz", raw=CUBE[:8, -8:], clean=CUBE[:8, -8:] + 1, gt=np.eye(8) + 1
    )
    with pytest.raises(OptionError, match=r"cube_variable: .*raw \(8 x 8 x 8\), clean"):
        read_scene(path, path)
    with pytest.raises(OptionError, match=r"band_axis: .*0 or 1 or 2"):
        read_scene(path, path, cube_variable="clean")
    scene = read_scene(path, path, cube_variable="clean", band_axis=2)
    np.testing.assert_array_equal(scene.cube(), CUBE[:8, -8:] + 1)


def test_bad_bands_and_no_data_pixels_are_left_out(tmp_path, caplog):
    cube = CUBE.copy()
    cube[..., 1], cube[..., 2], cube[5, 0, 4], cube[0, 0] = -9999, 7, np.nan, -9999
    extra = "data ignore value = -9999\nbbl = {0, 1, 1, 1, 1, 1, 1, 1}\n"
    header = write_envi(tmp_path / "cube.img", cube, extra=extra)
    scene = read_scene(header, write_geotiff(tmp_path / "gt.tif", IDS[..., None]))
    assert scene.source.bands == (3, 4, 5, 6, 7)
    assert np.argwhere(~scene.source.valid).tolist() == [[0, 0], [5, 0]]
    assert scene.labels[5, 0] == -1
    assert any((scene.cube()[5, 0] == CUBE[at][3:]).all() for at in ((4, 0), (6, 0), (5, 1)))
    for notice in ("1 (marked bad)", "2 (all no-data)", "3 (constant)", "1 labels on no-data"):
        assert notice in caplog.text


def test_a_geotiff_mask_is_no_data(tmp_path):
    path = write_geotiff(tmp_path / "cube.tif", CUBE.astype(np.uint16))
    with rasterio.open(path, "r+") as file:
        file.write_mask(IDS > 0)
    np.testing.assert_array_equal(scan_cube(formats.open_file(path)).valid, IDS > 0)


@pytest.mark.parametrize("seed", range(10))
def test_filling_does_not_depend_on_the_window(seed, tmp_path):
    holes = np.kron(np.random.default_rng(seed).random((10, 12)) < 0.6, np.ones((3, 3))) > 0
    np.save(tmp_path / "cube.npy", np.where(holes[..., None], np.nan, CUBE))
    source = scan_cube(formats.as_cube(formats.open_file(tmp_path / "cube.npy"), band_axis=2))
    window = np.s_[9:20, 11:25]
    near = scipy.ndimage.maximum_filter(~holes[window], 5, mode="constant")
    np.testing.assert_array_equal(source.read(*window, reach=2)[near], source.read()[window][near])


@pytest.mark.parametrize("name", ["cube.img", "cube.tif", "cube.npy", "cube.npz", "cube.mat"])
def test_a_file_one_byte_short_is_refused(name, tmp_path):
    write_envi(tmp_path / "cube.img", CUBE)
    write_geotiff(tmp_path / "cube.tif", CUBE)
    np.save(tmp_path / "cube.npy", CUBE)
    np.savez(tmp_path / "cube.npz", cube=CUBE)
    scipy.io.savemat(tmp_path / "cube.mat", {"cube": CUBE})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-1])
    with pytest.raises(InputError, match=name):
        read_scene(tmp_path / name, write_geotiff(tmp_path / "gt.tif", IDS[..., None]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines = 30", "lines = 99999999999", "needs 115,"),
        ("lines = 30", "lines = -3", "not a valid value"),
        ("lines = 30", "", "no 'lines' line"),
        ("interleave = bsq", "", "bsq, bil or bip"),
        ("data type = 4", "data type = 6", "real numbers"),
        ("ENVI", "ENVI\nbbl = {1, 0}", "2 values, not 8"),
        ("ENVI", "ENVI\ndescription = {open", "never closed"),
    ],
)
def test_a_wrong_header_is_explained(old, new, message, tmp_path):
    header = write_envi(tmp_path / "cube.img", CUBE)
    header.write_bytes(codecs.BOM_UTF8 + header.read_text().replace(old, new).encode())
    with pytest.raises(InputError, match=message):
        formats.open_file(header)


@pytest.mark.parametrize(
    ("ids", "place", "message"),
    [
        (IDS[1:], {"transform": None, "crs": None}, "29 x 36, but the cube"),
        (IDS, {"transform": TRANSFORM @ rasterio.Affine.translation(99, 0)}, "no label lies on"),
        (IDS, {"crs": CRS.replace("33", "32")}, "no label lies on"),
        (np.minimum(IDS, 1), {}, "at least two classes"),
        (IDS / 2, {}, "whole numbers"),
    ],
)
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_wrong_labels_are_explained(ids, place, message, tmp_path):
    cube = write_geotiff(tmp_path / "cube.tif", CUBE)
    with pytest.raises(InputError, match=f"gt.tif: .*{message}"):
        read_scene(cube, write_geotiff(tmp_path / "gt.tif", ids[..., None], **place))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "name",
    [
        *(f"envi/envi_rgbsmall_{interleave}.img" for interleave in ("bil", "bip", "bsq")),
        *("envi/uint16_envi_bigendian.dat", "envi/aea.dat", "envi/aea_compressed.dat"),
        *("envi/testenviclasses", "envi/corn-kernel-hyperspectral.raw"),
        *("envi/ang20150422t163638_corr_v1e_img_4000-4010_550-560.img", "erdas/fakelan4bit.lan"),
    ],
)
def test_real_files_read_as_gdal_reads_them(name, real_file):
    raster = formats.open_file(path := real_file(f"formats/{name}"))
    with rasterio.open(path) as expected:
        np.testing.assert_array_equal(whole(raster), np.moveaxis(expected.read(), 0, -1))
        assert (raster.georeference or [rasterio.Affine.identity()])[0] == expected.transform


def test_real_scenes(real_file):
    stem = "formats/envi/ang20150422t163638_corr_v1e_img_4000-4010_550-560"
    scene = read_scene(real_file(f"{stem}.hdr"), real_file(f"{stem}_class.hdr"))
    assert scene.source.bands[0] == 7
    assert (scene.legend.names[-1][:8], scene.legend.colours[-1]) == ("Renyolds", "#ffff00")
    stem = "formats/geotiff/potsdam_96_0"
    scene = read_scene(real_file(f"{stem}.tif"), real_file(f"{stem}_labels.tif"))
    assert sorted(set(range(224)) - set(scene.source.bands)) == list(range(129, 135))
    assert scene.source.valid.all()
    assert scene.legend.ids == (1, 2, 3, 4, 5)


def test_real_matlab_v73(real_file):
    (variable,) = formats.open_file(real_file("formats/mat73/testfile14.mat")).variables.values()
    expected = np.arange(1, 25).reshape(3, 1, 4, 2, order="F")
    np.testing.assert_array_equal(variable.read((slice(None),) * 4), expected)
    with pytest.raises(InputError, match="holds no 3-D cube"):
        formats.as_cube(formats.open_file(real_file("formats/mat73/testfile14.mat")))
