"""Small inputs in the forms that users bring, with outcomes that were worked out independently."""

import os
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio

from hsijax.errors import InputError
from hsijax.io import formats, read_scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
CASES = Path(os.environ.get("HSIJAX_DATA", "/nowhere/scenes"), "..", "cases").resolve()


@pytest.fixture
def case(real_file, hsijax_command, tmp_path):
    """Copy a case into the working folder, and return its description."""

    def enter(name):
        shutil.copytree(
            real_file(name), tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile
        )
        for folder in (tmp_path, *filter(Path.is_dir, tmp_path.rglob("*"))):
            folder.chmod(0o755)
        return Path("case.txt").read_text()

    return enter


def ids_of(scene):
    return scene.legend.decode(scene.labels)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in CASES.glob("*/")) or ["absent"])
def test_cases_give_their_maps_or_their_refusals(name, case, hsijax_command):
    *earlier, last = case(f"cases/{name}").partition("  #")[0].split("&&")
    notices = "".join(hsijax_command(*shlex.split(command)[1:]) for command in earlier)
    if name == "class_zero_with_nodata_255":  # which only the user can settle
        assert "0 may be a class; dataset.unlabelled" in notices
        return
    refused = ("band_all_nodata", "bands_shifted", "scale_undeclared", "imagery_domain")
    status = int(name.endswith(refused))
    printed = hsijax_command(*shlex.split(last)[1:], status=status)
    if status or not Path("map.tif").exists():
        assert ("error:" if status else "OA") in printed
        return
    with rasterio.open("map.tif") as file:
        mapped, truth = file.read(1), np.load("expected.npz")["truth"]
    np.testing.assert_array_equal(mapped == 0, truth == 0)
    # Ids differ where classes have only names, so each is taken for the class that it mostly is.
    pairs = [np.bincount(truth[mapped == i]) for i in np.unique(mapped)]
    assert sum(map(max, pairs)) / truth.size > 0.9


@pytest.mark.parametrize(
    "name",
    [
        *("band_names_reordered", "cf_valid_range", "enmap_derived_file", "netcdf_unsigned"),
        *("sentinel2_offset", "zarr_x_before_y"),
    ],
)
@pytest.mark.slow
def test_the_map_is_the_expected_one(name, case, hsijax_command):
    for line in case(f"failing/{name}").splitlines():
        if line.startswith("  $ hsijax"):
            hsijax_command(*shlex.split(line)[2:])
    np.testing.assert_array_equal(np.load("map.npy"), np.load("expected_map.npy"))


@pytest.mark.parametrize(
    ("name", "cube", "labels"),
    [
        ("coco_and_cvat_labels", "a.hdr", "coco.json"),
        ("coco_and_cvat_labels", "a.hdr", "cvat.xml"),
        ("mask_per_class", "a.hdr", "task-1-*.png"),
        ("points_on_a_crop", "crop.tif", "points.csv"),
        ("roi_text_with_comments", "a.hdr", "rois.txt"),
    ],
)
def test_the_labels_are_the_expected_ones(name, cube, labels, case):
    case(f"failing/{name}")
    scene = read_scene(cube, labels)
    np.testing.assert_array_equal(ids_of(scene), np.load("expected_labels.npy"))
    assert name == "points_on_a_crop" or scene.legend.names[:2] == ("leaf", "soil")


@pytest.mark.parametrize(
    ("name", "cube", "labels", "message"),
    [
        ("captures_in_one_folder", "flight", None, "several captures"),
        ("captures_in_one_folder", "flight/*.tif", None, "several captures"),
        ("degrees_taken_for_pixels", "oci.nc", "stations.csv", "has no map grid"),
        ("ome_tiff_time_and_channels", "a.ome.tif", None, "3 times x 8 channels"),
        ("ome_tiff_time_and_channels", "imagej.tif", None, "3 depths x 8 channels"),
    ],
)
def test_what_cannot_be_right_is_refused(name, cube, labels, message, case):
    case(f"failing/{name}")
    with pytest.raises(InputError, match=message):
        read_scene(cube, labels)


@pytest.mark.parametrize(
    ("name", "cube", "expected", "gain"),
    [
        ("landsat_metadata", "scene", "expected_reflectance", 1),
        ("landsat_metadata", "scene/LC08_L2SP_MTL.txt", "expected_reflectance", 1),
        ("sentinel2_offset", "new.SAFE", "expected_new_reflectance", 1),
        ("sentinel2_folders", "a.SAFE/GRANULE/L2A_T29UNU/IMG_DATA/R20m", "expected_stored", 1e-4),
        ("sentinel2_folders", "a.SAFE/GRANULE/*/*/*/*.jp2", "expected_stored", 1e-4),
    ],
)
def test_products_are_read_in_reflectance(name, cube, expected, gain, case):
    case(f"failing/{name}")
    found = read_scene(cube, None).cube()
    np.testing.assert_allclose(found, gain * np.load(f"{expected}.npy"), atol=1e-6)


@pytest.mark.slow
def test_a_dark_background_trains_and_is_mapped(case, hsijax_command):
    case("failing/dark_background_class")
    data = ["dataset=file", "dataset.cube=a.tif", "dataset.labels=labels.png"]
    assert "720 of 720" in hsijax_command("inspect", *data)
    hsijax_command("train", *data, "method=spec_elm", "model=m")
    hsijax_command("predict", "model=m", "cube=a.tif", "output=map.npy")
    assert np.mean(np.load("map.npy") == np.load("expected_map.npy")) > 0.99


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("check_column_chosen", ["The map is 100.0% right"], "note:"),
        ("check_rows_pasted_twice", ["of 30 points", "30 row(s) are repeated", "missing"], "60 p"),
        ("check_on_a_bare_array", [" 240 ", "pixels"], "was drawn from"),
        ("map_of_mars", ["Wrote check.csv"], "note:"),
        *(
            pytest.param(*outcome, marks=pytest.mark.slow)
            for outcome in (
                ("dark_given_as_white", ["far above 1", "white reference, dark."], "exposure of"),
                ("dark_of_another_exposure", ["exposure of 80, but scan.", "has 20"], "above 1"),
                ("library_with_widths", ["fwhm: no spectrum"], " fwhm  "),
                ("library_with_a_gap", ["-9999, in band 6 of 'leaf 1'", " 33.3"], "50.0"),
                ("objects_table_of_an_old_map", ["map_objects.csv: describes an older"], "error"),
            )
        ),
    ],
)
def test_a_slip_gets_its_right_outcome(name, said, unsaid, case, hsijax_command):
    lines = (line for line in case(f"faults/{name}").splitlines() if line.startswith("  $ hsijax"))
    printed = "".join(hsijax_command(*shlex.split(line)[2:]) for line in lines)
    assert [text for text in said if text not in printed] == [], printed
    assert unsaid not in printed


def test_products_give_the_widths_of_their_bands(real_file):
    def widths(path):
        return formats.as_cube(formats.open_file(path)).widths

    assert widths(real_file("formats/landsat"))[3] == 37
    with h5py.File(path := next(real_file("cases/emit_l2a").glob("*RFL*.nc"))) as file:
        np.testing.assert_allclose(widths(path), file["sensor_band_parameters/fwhm"], atol=1e-5)
    with h5py.File(path := next(real_file("cases/prisma_l2d").glob("*.he5"))) as file:
        centres, stated = (
            np.r_[file.attrs[f"List_{kind}_Vnir"], file.attrs[f"List_{kind}_Swir"]]
            for kind in ("Cw", "Fwhm")
        )
    expected = [width for centre, width in sorted(zip(centres, stated, strict=True)) if centre]
    np.testing.assert_allclose(widths(path), expected, atol=1e-4)


def test_soft_edges_are_no_classes(case, caplog):
    case("failing/mask_with_soft_edges")
    assert read_scene("a.hdr", "mask.png").legend.ids == (128, 255)
    assert "smoothed edges" in caplog.text
    assert len(read_scene("a.hdr", "mask.png", unlabelled=0).legend.ids) > 4


def test_inspect_takes_lists(case, hsijax_command):
    case("failing/lists_in_inspect")
    assert "class 1" in hsijax_command("inspect", "a.tif", "labels=[labels.tif,extra.csv]")
    assert "blue, red" in hsijax_command("inspect", "[blue.tif,red.tif]", "nodata=1e30,7")


def test_bands_are_described(case):
    case("failing/neon_subset_water_bands")
    neon = formats.as_cube(formats.open_file("subset.h5"))
    np.testing.assert_array_equal(neon.bad_bands, np.load("expected_bad_bands_from_0.npy"))
    case("failing/wavelengths_as_bare_band_names")
    source = read_scene("a.tif", None, bands="550-650nm").source
    np.testing.assert_allclose(source.raster.wavelengths, np.load("expected_wavelengths.npy"))
    assert source.bands == (0, 1, 2, 3)


def test_tanager(case):
    case("failing/tanager_grid")
    scene = read_scene("ortho_sr.h5", "points.csv")
    raster = scene.source.raster
    np.testing.assert_allclose(raster.wavelengths, np.load("expected_wavelengths.npy"))
    assert raster.georeference.transform.to_gdal() == tuple(np.load("expected_geotransform.npy"))
    assert (raster.georeference.crs.to_epsg(), raster.bad_bands) == (32629, (18, 19))
    painted, placed = ids_of(read_scene("ortho_sr.h5", "labels.tif")), scene.labels >= 0
    np.testing.assert_array_equal(ids_of(scene)[placed], painted[placed])
