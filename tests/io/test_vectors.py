import shutil

import numpy as np
import pyogrio.raw
import pytest
import shapely
from rasterio.warp import transform_geom
from scenes import CRS, SYNTHETIC, TRANSFORM, write_envi, write_geotiff

from hsijax.errors import InputError, OptionError
from hsijax.io import read_scene


def box(top, left, bottom, right):
    return shapely.box(*(TRANSFORM @ (left, bottom)), *(TRANSFORM @ (right, top)))


def write(path, shapes, **fields):
    degrees = [shapely.geometry.shape(transform_geom(CRS, "EPSG:4326", shape)) for shape in shapes]
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    kind, driver = shapes[0].geom_type, {".kml": "KML", ".gdb": "OpenFileGDB"}.get(path.suffix)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(degrees),
        columns,
        list(fields),
        crs="EPSG:4326",
        geometry_type=kind,
        driver=driver,
    )
    return path


@pytest.fixture
def cube(tmp_path):
    return write_geotiff(tmp_path / "cube.tif", SYNTHETIC.cube)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_polygons_are_reprojected_with_their_names_and_colours(suffix, cube, tmp_path):
    shapes = [box(2, 1, 6, 5), box(5, 4, 9, 20)]
    fields = {"code": [7.0, 40.0], "crop": ["Blé", "Maïs"], "fill": ["#112233", "red"]}
    path = write(tmp_path / f"fields.{suffix}", shapes, **fields)
    with pytest.raises(OptionError, match=r"class_field: .*code, crop, fill"):
        read_scene(cube, path)
    scene = read_scene(cube, path, class_field="code", name_field="crop", colour_field="fill")
    expected = np.full((30, 36), -1)
    expected[2:6, 1:5], expected[5:9, 4:20], expected[5, 4] = 0, 1, -1
    np.testing.assert_array_equal(scene.labels, expected)
    assert scene.legend == ((7, 40), ("Blé", "Maïs"), ("#112233", "#ff0000"))


def test_points_with_text_classes(cube, tmp_path):
    points = [shapely.Point(TRANSFORM @ at) for at in ((3.5, 4.5), (20.2, 9.9))]
    scene = read_scene(cube, write(tmp_path / "points.geojson", points, cover=["water", "grass"]))
    assert scene.legend.names == ("grass", "water")
    assert (scene.labels[4, 3], scene.labels[9, 20], (scene.labels >= 0).sum()) == (1, 0, 2)


def test_features_elsewhere_are_refused(cube, tmp_path):
    path = write(tmp_path / "far.gpkg", [box(90, 90, 99, 99)] * 2, code=[1, 2])
    with pytest.raises(InputError, match="no feature lies on the cube"):
        read_scene(cube, path)


@pytest.mark.parametrize("name", ["a.kml", "a.gml", "a.fgb", "a.sqlite", "a.gdb", "a.zip"])
def test_any_format_zipped_or_not(name, cube, tmp_path):
    shapes, path = [box(2, 1, 6, 5), box(10, 8, 20, 30)], tmp_path / name
    if name == "a.zip":
        (folder := tmp_path / "sent" / "inner").mkdir(parents=True)
        write(folder / "a.shp", shapes, Name=["crop", "water"])
        shutil.make_archive(tmp_path / "a", "zip", folder.parent)
    else:
        write(path, shapes, Name=["crop", "water"])
    scene = read_scene(cube, path, class_field={"a.gml": "Name"}.get(name))
    assert scene.legend.names == ("crop", "water")
    assert np.bincount(scene.labels[scene.labels >= 0]).tolist() == [16, 220]


def test_a_spreadsheet(cube, tmp_path):
    columns = [np.array([3, 20]), np.array([4, 9]), np.array(["water", "grass"], object)]
    pyogrio.raw.write(tmp_path / "a.xlsx", None, columns, ["col", "row", "cover"])
    labels = read_scene(cube, tmp_path / "a.xlsx").labels
    assert (labels[4, 3], labels[9, 20], (labels >= 0).sum()) == (1, 0, 2)


def test_small_polygons_label_their_pixel_and_each_polygon_is_a_region(cube, tmp_path, caplog):
    shapes = [box(3.1, 4.6, 3.3, 4.9), box(9, 2, 12, 5), box(9, 5, 12, 9), box(90, 9, 99, 19)]
    scene = read_scene(cube, write(tmp_path / "a.gpkg", shapes, code=[1, 2, 2, 2]))
    assert np.argwhere(scene.labels == 0).tolist() == [[3, 4]]
    assert np.bincount(scene.regions.ravel())[1:].tolist() == [1, 9, 12]
    assert "1 of 4 features label no pixel" in caplog.text


@pytest.mark.parametrize(("sign", "crs"), [(1, None), (-1, None), (-1, "EPSG:4326")])
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_shapes_in_pixels_on_a_cube_with_no_place(sign, crs, tmp_path, caplog):
    shapes = [shapely.box(1, sign * 2, 5, sign * 6), shapely.box(8, sign * 10, 30, sign * 20)]
    path, codes = tmp_path / "a.gpkg", [np.array([1, 2])]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), codes, ["id"], crs=crs, geometry_type="Polygon")
    labels = read_scene(write_envi(tmp_path / "lab.img", SYNTHETIC.cube), path).labels
    assert np.argwhere(labels == 0)[[0, -1]].tolist() == [[2, 1], [5, 4]]
    assert "taken for columns and rows" in caplog.text


def test_real_degrees_are_not_taken_for_pixels(tmp_path):
    path = write(tmp_path / "a.gpkg", [box(2, 1, 6, 5), box(10, 8, 20, 30)], code=[1, 2])
    with pytest.raises(InputError, match="has no coordinate system"):
        read_scene(write_envi(tmp_path / "lab.img", np.tile(SYNTHETIC.cube, (2, 1, 1))), path)
