import numpy as np
import pyogrio.raw
import pytest
import shapely
from rasterio.warp import transform_geom
from scenes import CRS, SYNTHETIC, TRANSFORM, write_geotiff

from hsijax.errors import InputError, OptionError
from hsijax.io import read_scene


def box(top, left, bottom, right):
    return shapely.box(*(TRANSFORM @ (left, bottom)), *(TRANSFORM @ (right, top)))


def write(path, shapes, **fields):
    degrees = [shapely.geometry.shape(transform_geom(CRS, "EPSG:4326", shape)) for shape in shapes]
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(degrees), columns, list(fields), crs="EPSG:4326", geometry_type=kind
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
