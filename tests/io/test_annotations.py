"""Labels from annotation tools, attribute tables, and files that state a position twice."""

import json

import numpy as np
import pycocotools.mask
import pyogrio.raw
import pytest
import shapely
from PIL import Image, ImageDraw
from scenes import CRS, SYNTHETIC, TRANSFORM, write_envi, write_geotiff

from hsijax.errors import InputError, OptionError
from hsijax.evaluation.splits import find_regions
from hsijax.io import read_scene


@pytest.fixture(autouse=True)
def _cubes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_geotiff("cube.tif", SYNTHETIC.cube)
    write_envi(tmp_path / "plain.img", SYNTHETIC.cube)


def ids(cube, labels, **options):
    scene = read_scene(cube, labels, few_labels=True, **options)
    return scene.legend.decode(scene.labels)


def save(name, text):
    with open(name, "w") as file:  # noqa: PTH123
        file.write(text)
    return name


def test_real_coco_is_what_its_own_library_draws(real_file):
    path = real_file("formats/annotations/coco_instances.json")
    outlines = (shape["segmentation"] for shape in json.loads(path.read_text())["annotations"])
    masks = [
        pycocotools.mask.decode(pycocotools.mask.frPyObjects(each, 10, 5)) for each in outlines
    ]
    found = ids(write_geotiff("small.tif", SYNTHETIC.cube[:10, :5]), path)
    np.testing.assert_array_equal(found, np.dstack(masks).any(axis=2))


def test_coco_labels_each_cube_by_its_images_name():
    truths = {"cube": SYNTHETIC.ids, "plain": SYNTHETIC.ids[::-1]}
    images = [{"id": n, "file_name": f"x/{n}_rgb.png", "height": 30, "width": 36} for n in truths]
    drawn = []
    for name, truth in truths.items():
        for i in (2, 5, 300):
            runs = pycocotools.mask.encode(np.asfortranarray(truth == i))
            runs["counts"] = runs["counts"].decode()
            drawn.append({"image_id": name, "category_id": i, "segmentation": runs})
    classes = [{"id": i, "name": f"n{i}"} for i in (2, 5, 300)]
    save("a.json", json.dumps({"images": images, "annotations": drawn, "categories": classes}))
    scene = read_scene(["cube.tif", "plain.img"], "a.json")
    for member, truth in zip(scene.members, truths.values(), strict=True):
        np.testing.assert_array_equal(scene.legend.decode(member.labels), truth)
    assert scene.legend.names == ("n2", "n5", "n300")


def test_real_cvat(real_file):
    path = real_file("formats/annotations/cvat_images.xml")
    expected = np.zeros((8, 8))
    expected[2:4, :4] = 1
    np.testing.assert_array_equal(
        ids(write_geotiff("img0.tif", SYNTHETIC.cube[:8, :8]), path), expected
    )
    write_geotiff("other.tif", SYNTHETIC.cube[:10, :10])
    with pytest.raises(OptionError, match=r"annotates img0\.jpg, img1\.jpg"):
        ids("other.tif", path)
    found = ids("other.tif", path, labels_variable="img1")
    assert np.argwhere(found).tolist() == [[2, 1], [4, 3], [6, 5]]


def test_cvats_masks_and_turned_boxes():
    shapes = (
        '<mask label="a" rle="1, 3, 2" left="20" top="4" width="3" height="2"/>'
        '<box label="b" xtl="2" ytl="14" xbr="18" ybr="16" rotation="45"/>'
    )
    image = f'<image name="a.png" width="36" height="30">{shapes}</image>'
    found = ids("cube.tif", save("a.xml", f"<annotations>{image}</annotations>"))
    assert np.argwhere(found == 1).tolist() == [[4, 21], [4, 22], [5, 20]]
    assert (found[18, 13], found[11, 13]) == (2, 0)  # clockwise on the screen


def test_soft_masks_of_each_class():
    for name, left in (("annotation-7-tag-dry leaf-0", 20), ("annotation-8-tag-soil-0", 170)):
        ImageDraw.Draw(mask := Image.new("L", (288, 240))).ellipse((left, 30, left + 99, 200), 255)
        mask.reduce(8).save(f"{name}.png")
    scene = read_scene("plain.img", "annotation-*.png")
    assert scene.legend.names == ("dry leaf", "soil")
    np.testing.assert_array_equal(scene.labels == 1, np.array(mask.reduce(8)) == 255)


@pytest.mark.parametrize("where", ["points", "everywhere"])
def test_many_small_classes_are_no_smoothed_edges(where):
    truth = np.random.default_rng(0).integers(1, 25, (30, 36), "u1") * 10
    truth[:10, :10], truth[20:, :10] = 10, 240
    if where == "points":
        truth[1::2] = truth[:, 1::2] = 0
    Image.fromarray(truth).save("a.png")
    np.testing.assert_array_equal(ids("plain.img", "a.png"), truth)


@pytest.mark.parametrize("kind", ["GDAL", "ArcGIS"])
def test_names_in_an_attribute_table(kind):
    write_geotiff("truth.tif", SYNTHETIC.ids[..., None])
    table = {"Value": [300, 2, 5], "Code": list("xyz"), "Class_Name": ["wood", "sand", "sea"]}
    if kind == "GDAL":
        types = zip(table, (0, 2, 2), strict=True)
        fields = "".join(
            f"<FieldDefn><Name>{n}</Name><Type>{t}</Type><Usage>0</Usage></FieldDefn>"
            for n, t in types
        )
        rows = zip(*table.values(), strict=True)
        body = "".join(
            f'<Row index="{i}"><F>{a}</F><F>{b}</F><F>{c}</F></Row>'
            for i, (a, b, c) in enumerate(rows)
        )
        band = f"<GDALRasterAttributeTable>{fields}{body}</GDALRasterAttributeTable>"
        save(
            "truth.tif.aux.xml",
            f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>',
        )
    else:
        columns = [np.array(cells) for cells in table.values()]
        pyogrio.raw.write("truth.tif.vat.dbf", None, columns, list(table), driver="ESRI Shapefile")
    assert read_scene("cube.tif", "truth.tif").legend.names == ("sand", "sea", "wood")
    assert read_scene("cube.tif", "truth.tif", name_field="Code").legend.names == tuple("yzx")


def test_a_multipart_polygon_is_one_region():
    boxes = [shapely.box(*TRANSFORM @ (n, 9), *TRANSFORM @ (n + 3, 2)) for n in (1, 6, 20, 25)]
    shapes = shapely.to_wkb([shapely.MultiPolygon(boxes[:2]), *boxes[2:]])
    pyogrio.raw.write(
        "a.gpkg", shapes, [np.array([1, 2, 2])], ["class"], crs=CRS, geometry_type="Unknown"
    )
    scene = read_scene("cube.tif", "a.gpkg")
    assert find_regions(scene.labels, scene.regions)[3, [1, 6, 20, 25]].tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize("comment", ["X Y", "X and Y count from 1", "ID, X, Y, Lat, Lon follow"])
def test_roi_text_under_any_comment(comment, caplog):
    header = f"; ENVI Output of ROIs\n; File Dimension: 36 x 30\n; {comment}\n; ROI name: a\n"
    text = f"{header}; ROI npts: 1\n; ID X Y Map X Map Y\n 1 5 9 365120.00 5809760.00\n"
    assert np.argwhere(ids("cube.tif", save("a.txt", text))).tolist() == [[8, 4]]
    assert "disagree" not in caplog.text
    ids("cube.tif", save("a.txt", text.replace("365120", "365300")))
    assert "disagree" in caplog.text


def test_suggested_points_keep_their_pixels_where_a_spreadsheet_rounded_the_degrees():
    from rasterio import Affine

    write_geotiff("a.tif", SYNTHETIC.cube, Affine(1e-4, 0, 13.4, 0, -1e-4, 52.5), "EPSG:4326")
    save("a.csv", "class,guess,row,col,x,y\na,,3,21,13.40,52.50\nb,,,,13.40,52.50\n")
    assert np.argwhere(ids("a.tif", "a.csv")).tolist() == [[0, 0], [3, 21]]


def test_a_dropped_row_is_named_with_its_cell(caplog):
    ids("plain.img", save("a.csv", "Plots\ncol,row,class\n1,2,a\n\n1O,4,b\n3,4,\n"))
    assert "row 5 (col '1O', row '4')" in caplog.text
    assert "are not used: row 6" in caplog.text


def test_degrees_are_never_pixels():
    with pytest.raises(InputError, match="has no map grid"):
        ids("plain.img", save("a.csv", "lon,lat,class\n3,20,a\n30,2,b\n"))
    assert ids("plain.img", "a.csv", coordinates="pixels")[20, 3] == 1


def test_what_is_no_label_file_is_told_what_would_be():
    with pytest.raises(InputError, match="COCO or CVAT") as error:
        ids("cube.tif", save("a.xml", "<annotation><object/></annotation>"))
    assert "header" not in str(error.value)
