"""Labels as ENVI, LabelMe, painting programs and spreadsheets save them."""

import json

import numpy as np
import pytest
from PIL import Image
from rasterio import Affine, warp
from scenes import CRS, SYNTHETIC, TRANSFORM, write_envi, write_geotiff

from hsijax.errors import InputError, OptionError
from hsijax.io import read_scene

POINTS = {(4, 3): "Blé", (9, 20): "eau", (25, 30): "Blé"}
BOXES = np.zeros((30, 36), "u1")
BOXES[2:6, 1:5], BOXES[10:20, 8:30] = 1, 2


@pytest.fixture(autouse=True)
def _cubes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_geotiff("cube.tif", SYNTHETIC.cube)
    write_envi(tmp_path / "lab.img", SYNTHETIC.cube)


def ids(scene):
    return scene.legend.decode(scene.labels)


def named_points(scene):
    places = map(tuple, np.argwhere(scene.labels >= 0).tolist())
    return {place: scene.legend.names[scene.labels[place]] for place in places}


def table(header):
    rows, cols = np.transpose(list(POINTS))
    x, y = TRANSFORM @ (cols + 0.5, rows + 0.5)
    if header.startswith("lat"):
        y, x = warp.transform(CRS, "EPSG:4326", x, y)
    elif header.startswith("X"):
        x, y = warp.transform(CRS, "EPSG:4326", x, y)
    elif header.startswith("row"):
        x, y = rows, cols
    return [
        f"{header},Class",
        *map(",".join, zip(map(str, x), map(str, y), POINTS.values(), strict=True)),
    ]


@pytest.mark.parametrize("header", ["x,y", "Easting (m),Northing (m)", "lat,lon", "X,Y", "row,col"])
@pytest.mark.parametrize("seed", range(6))
def test_points_as_spreadsheets_save_them(header, seed, tmp_path):
    rng, lines = np.random.default_rng(seed), table(header)
    lines = ["Plots, 2024", ",,", lines[0], lines[1], "", ",,", *lines[2:], "Total,,3"]
    text, delimiter = rng.choice(["\n", "\r\n", "\r"]).join(lines), ",;\t"[seed % 3]
    text = text.replace(",", delimiter).replace(".", "," if seed in (1, 2) else ".")
    encoding = ("utf-8", "cp1252", "utf-16", "utf-8-sig", "utf-16-le", "latin-1")[seed]
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    scene = read_scene("cube.tif", "a.csv")
    assert named_points(scene) == POINTS


def test_keys_override_what_is_inferred_of_a_table(tmp_path, caplog):
    (tmp_path / "a.csv").write_bytes("line,sample,kind\n5,4,水田\n9,9,森".encode("shift_jis"))
    scene = read_scene("lab.hdr", "a.csv", encoding="shift_jis", coordinates="pixels_from_1")
    assert named_points(scene) == {(4, 3): "水田", (8, 8): "森"}
    assert not caplog.text
    read_scene("lab.hdr", "a.csv")
    assert "dataset.encoding" in caplog.text
    assert "dataset.coordinates=pixels_from_1" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,class\n1,2,3", "no row names its coordinates"),
        ("x,y,class\n1,5,2,5,a", "more cells than the header"),
        ("x,y,crop,owner\n1,2,a,b", "class_field: .*crop, owner"),
        ("lon,lat,class\n100,5,a\n101,5,b", "no feature lies on the cube"),
    ],
)
def test_a_wrong_table_is_explained(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises((InputError, OptionError), match=message):
        read_scene("cube.tif", "a.csv")


def test_points_that_label_nothing_are_counted(tmp_path, caplog):
    lines = [*table("lat,lon"), "95,13,eau", "-52,-167,eau", ",,eau", "52.4,13.0,"]
    (tmp_path / "a.csv").write_text("\n".join(lines), "utf-8")
    assert named_points(read_scene("cube.tif", "a.csv")) == POINTS
    assert "3 of 7 features label no pixel" in caplog.text
    assert "1 feature(s) have no value" in caplog.text


def test_names_that_differ_in_spaces_or_case(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("row,col,class\n1,1,Bare soil\n2,2,bare  soil \n3,3,water")
    assert read_scene("lab.hdr", "a.csv").legend.names == ("Bare soil", "water")
    assert "are one class; dataset.exact_names" in caplog.text
    assert len(read_scene("lab.hdr", "a.csv", exact_names=True).legend.ids) == 3
    write_envi(tmp_path / "a.img", BOXES[..., None], extra="class names = {-, Water, water}")
    assert read_scene("lab.hdr", "a.hdr").legend.names == ("Water", "water")
    assert "'Water' and 'water' differ only" in caplog.text


def test_classes_are_matched_by_name_across_files(tmp_path):
    write_envi(tmp_path / "a.img", BOXES[..., None], extra="class names = {-, water, crop}")
    write_envi(
        tmp_path / "b.img",
        np.roll(BOXES == 1, 22, 0)[..., None].astype("u1"),
        extra="class names = {-, crop}",
    )
    (tmp_path / "c.csv").write_text("row,col,class\n0,0,Crop\n0,1,road\n0,2,1")
    scene = read_scene("lab.hdr", ["a.hdr", "c.csv"], test_labels="b.hdr")
    assert scene.legend[:2] == ((1, 2, 3), ("water", "crop", "road"))
    assert ids(scene)[0, :3].tolist() == [2, 3, 1]
    assert set(scene.legend.decode(scene.test_labels).ravel()) == {0, 2}


@pytest.mark.parametrize("headers_first", [True, False])
def test_envi_regions_as_text(headers_first, tmp_path):
    heads, bodies = [], []
    for i, name in ((1, "water; deep"), (2, "crop")):
        own = np.argwhere(i == BOXES) + 1
        heads.append(
            f"; ROI name: {name}\n; ROI rgb value: {{{i}, 0, 255}}\n; ROI npts: {len(own)}\n"
        )
        bodies.append("".join(f" {n} {x} {y} 365000.5 17\n" for n, (y, x) in enumerate(own, 1)))
    heading = ";   ID   X   Y   Map X   B1\n"
    parts = (
        [*heads, heading, *bodies]
        if headers_first
        else [heads[0], heading, bodies[0], heads[1], heading, bodies[1]]
    )
    (tmp_path / "a.txt").write_text(
        "; ENVI Output of ROIs\n; File Dimension: 36 x 30\n" + "\n".join(parts)
    )
    scene = read_scene("cube.tif", "a.txt")
    np.testing.assert_array_equal(ids(scene), BOXES)
    assert scene.legend[1:] == (("water; deep", "crop"), ("#0100ff", "#0200ff"))
    with pytest.raises(InputError, match="was drawn on an image of 30 x 36"):
        read_scene(write_geotiff("b.tif", SYNTHETIC.cube[1:]), "a.txt")


@pytest.mark.parametrize("placed", [True, False])
def test_envi_regions_as_xml_with_a_hole(placed, tmp_path):
    def ring(tag, top, left, bottom, right):
        corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
        text = " ".join(str(v) for own in corners for v in (TRANSFORM @ own if placed else own))
        return f"<{tag}><LinearRing><Coordinates>{text}</Coordinates></LinearRing></{tag}>"

    system = warp.CRS.from_string(CRS).to_wkt() if placed else "none"
    polygons = (
        ring("Exterior", 2, 1, 6, 5),
        ring("Exterior", 10, 8, 20, 30) + ring("Interior", 12, 9, 14, 11),
    )
    regions = "".join(
        f'<Region name="{name}" color="0,0,9"><GeometryDef><CoordSysStr>{system}</CoordSysStr>'
        f"<Polygon>{own}</Polygon></GeometryDef></Region>"
        for name, own in zip("ba", polygons, strict=True)
    )
    (tmp_path / "lab.xml").write_text(f"<RegionsOfInterest>{regions}</RegionsOfInterest>")
    expected = BOXES.copy()
    expected[12:14, 9:11] = 0
    np.testing.assert_array_equal(
        ids(read_scene("cube.tif" if placed else "lab.hdr", "lab.xml")), expected
    )


def test_labelme(tmp_path):
    drawn = [
        ("a", "polygon", [[1, 2], [5, 2], [5, 6], [1, 6]]),
        ("b", "rectangle", [[30, 20], [8, 10]]),
        ("c", "circle", [[20.5, 25.5], [20.5, 27.7]]),
        ("a", "point", [[35.2, 0.9]]),
    ]
    shapes = [dict(zip(("label", "shape_type", "points"), own, strict=True)) for own in drawn]
    (tmp_path / "a.json").write_text(
        json.dumps({"shapes": shapes, "imageHeight": 30, "imageWidth": 36})
    )
    expected = np.where(np.hypot(*np.mgrid[-25:5, -20:16]) < 2.2, 3, BOXES)
    expected[0, 35] = 1
    np.save("bands_first.npy", np.moveaxis(SYNTHETIC.cube, 2, 0))
    for cube in ("lab.hdr", "cube.tif", "bands_first.npy"):
        np.testing.assert_array_equal(ids(read_scene(cube, "a.json")), expected)


@pytest.mark.parametrize("kind", ["P", "L", "grey", "black", "white", "transparent"])
def test_painted_masks(kind):
    colours = np.array([[255 * (kind == "white")] * 3, [0, 0, 200], [200, 0, 0]], "u1")
    pixels = {"P": BOXES, "L": BOXES, "grey": np.dstack([BOXES] * 3)}.get(kind, colours[BOXES])
    if kind == "transparent":
        pixels = np.dstack([pixels + 9 * (BOXES == 0)[..., None], 255 * (BOXES > 0)]).astype("u1")
    image = Image.fromarray(pixels)
    if kind == "P":
        image.putpalette(colours.ravel().tolist())
    image.save("lab.png")
    scene = read_scene("lab.hdr", "lab.png")
    np.testing.assert_array_equal(ids(scene), BOXES)
    assert (scene.legend.colours == ("#0000c8", "#c80000")) == (kind not in ("L", "grey"))


def test_a_photograph_is_not_labels():
    Image.fromarray(SYNTHETIC.cube[..., :3].astype("i2").astype("u1")).save("a.png")
    with pytest.raises(InputError, match="is a picture or has smoothed edges"):
        read_scene("lab.hdr", "a.png")


@pytest.mark.parametrize("change", ["smaller", "larger", "finer", "coarser", "degrees"])
def test_a_label_raster_is_put_on_the_cubes_grid(change, caplog):
    expected = np.kron(BOXES[::2, ::2], np.ones((2, 2), "u1"))
    values, grid, crs = {
        "smaller": (expected[1:25, 1:], Affine.translation(1, 1), CRS),
        "larger": (np.pad(expected, 7, constant_values=9), Affine.translation(-7, -7), CRS),
        "finer": (np.kron(expected, np.ones((3, 3), "u1")), Affine.scale(1 / 3), CRS),
        "coarser": (expected[::2, ::2], Affine.scale(2), CRS),
        "degrees": (np.zeros((300, 500), "u1"), None, "EPSG:4326"),
    }[change]
    if grid is None:
        bounds = warp.transform_bounds(CRS, crs, *(TRANSFORM @ (0, 30)), *(TRANSFORM @ (36, 0)))
        grid = Affine(
            (bounds[2] - bounds[0]) / 500, 0, bounds[0], 0, (bounds[1] - bounds[3]) / 300, bounds[3]
        )
        warp.reproject(expected, values, TRANSFORM, src_crs=CRS, dst_transform=grid, dst_crs=crs)
    else:
        grid = TRANSFORM @ grid
    scene = read_scene("cube.tif", write_geotiff("a.tif", values[..., None], grid, crs))
    np.testing.assert_array_equal(ids(scene), expected)
    assert "is on another grid" in caplog.text
