"""Samples of maps, and what `assess` makes of each kind of reference."""

import csv
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from rasterio import Affine, warp
from scenes import CRS, SYNTHETIC, TRANSFORM, write_geotiff
from scipy import stats

import hsijax
from hsijax.errors import InputError, OptionError
from hsijax.io import Legend, class_maps
from hsijax.io.stored.maps import write_map

LEGEND = Legend((2, 5, 300), ("Forest", "<b>Water", "=Crop"), ("#008000", "#0000ff", "#ffff00"))
TRUTH = LEGEND.decode(SYNTHETIC.fields)
NOISE = np.random.default_rng(0).integers(0, 3, (2, 30, 36))
CLASSES = np.where(NOISE[0] == 0, NOISE[1], SYNTHETIC.fields)
MAP = LEGEND.decode(CLASSES)


@pytest.fixture(autouse=True)
def _named_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(class_maps, "STRIP_PIXELS", 250)
    write_map(Path("map.tif"), CLASSES, LEGEND, hsijax.io.raster.Georeference(TRANSFORM, CRS))


def answer(path="a.csv", change=lambda rows: rows, count=90, **options):
    """Draw a sample, and fill it in from the truth as a spreadsheet would save it."""
    points = hsijax.sample("map.tif", count=count, **options)
    points.save(path)
    with Path(path).open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["class"] = LEGEND.names[SYNTHETIC.fields[int(row["row"]), int(row["col"])]].upper()
    with Path(path).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0])[::-1], delimiter=";")
        writer.writeheader()
        writer.writerows(change(sorted(rows, key=lambda row: row["class"])))
    return points


def sorted_alone(rows, column):
    rows = sorted(rows, key=lambda row: int(row["point"]))
    cells = sorted(row[column] for row in rows)
    return [row | {column: cell} for row, cell in zip(rows, cells, strict=True)]


def reference_of(points):
    reference = np.zeros_like(TRUTH)
    reference[points.rows, points.cols] = TRUTH[points.rows, points.cols]
    return reference


def test_every_pixel_of_a_class_is_as_likely_and_the_order_is_random():
    ids, excluded = MAP[:12], np.indices((12, 36))[1] < 6
    times, first = np.zeros(ids.shape), []
    for seed in range(300):
        points = hsijax.sample(ids, count=60, seed=seed, exclude=excluded * 1)
        times[points.rows, points.cols] += 1
        first.append(ids[points.rows[0], points.cols[0]])
    assert (times.sum(), times[excluded].sum(), set(first)) == (18_000, 0, {2, 5, 300})
    for i in LEGEND.ids:
        assert stats.chisquare(times[(ids == i) & ~excluded]).pvalue > 0.01


def test_a_file_carries_its_design_and_hides_the_map():
    points = answer()
    by_hand = hsijax.assess(MAP, reference_of(points), design="stratified")
    found = hsijax.assess("map.tif", "a.csv")
    right = (MAP == TRUTH)[points.rows, points.cols]
    mapped = MAP[points.rows, points.cols]
    expected = 100 * sum(np.mean(i == MAP) * right[mapped == i].mean() for i in LEGEND.ids)
    assert (found.oa, *found.oa_interval) == pytest.approx((expected, *by_hand.oa_interval))
    np.testing.assert_allclose(found.hectares.value, found.share / 100 * 1080 * 0.09)
    assert (found.design, found.ids, found.notes) == ("stratified", LEGEND.ids, ())
    points.save("blank.csv")
    text = Path("blank.csv").read_text("utf-8-sig")
    assert "Forest" not in text
    assert len({line[-12:] for line in text.splitlines()}) == 91
    with pytest.raises(InputError, match="may hold answers"):
        points.save("a.csv")


def test_a_sample_serves_another_map_in_another_crs():
    points, other = answer(), LEGEND.decode(np.where(NOISE[1] == 0, NOISE[0], SYNTHETIC.fields))
    grid, *size = warp.calculate_default_transform(
        CRS, "EPSG:4326", 36, 30, 365e3, 5809100, 366080, 581e4, dst_width=200, dst_height=200
    )
    warped = np.zeros(size, "u2")
    warp.reproject(other, warped, TRANSFORM, src_crs=CRS, dst_transform=grid, dst_crs="EPSG:4326")
    place = hsijax.io.raster.Georeference(grid, rasterio.CRS.from_epsg(4326))
    write_map(Path("other.tif"), LEGEND.encode(warped), LEGEND, place)
    right, strata = (other == TRUTH)[points.rows, points.cols], MAP[points.rows, points.cols]
    expected = 100 * sum(np.mean(i == MAP) * right[strata == i].mean() for i in LEGEND.ids)
    assert hsijax.assess("other.tif", "a.csv").oa == pytest.approx(expected, abs=0.01)
    assert hsijax.assess(other, reference_of(points), design=points).oa == pytest.approx(expected)


def test_a_sample_keeps_a_crs_that_has_no_code():
    own = "+proj=tmerc +lon_0=15.2 +x_0={} +datum=WGS84".format
    for name, easting in (("map.tif", 0), ("other.tif", 9000)):
        grid = Affine(30, 0, easting, 0, -30, 5e6)
        place = hsijax.io.raster.Georeference(grid, rasterio.CRS.from_proj4(own(easting)))
        write_map(Path(name), CLASSES, LEGEND, place)
    answer()
    assert hsijax.assess("other.tif", "a.csv").oa == hsijax.assess("map.tif", "a.csv").oa


def test_a_geopackage_of_points():
    points = hsijax.sample("map.tif", count=60)
    points.save("a.gpkg")
    meta, _, shapes, values = pyogrio.raw.read("a.gpkg")
    values[list(meta["fields"]).index("class")][:] = TRUTH[points.rows, points.cols].astype(str)
    pyogrio.raw.write("b.gpkg", shapes, values, meta["fields"], crs=CRS, geometry_type="Point")
    expected = hsijax.assess(MAP, reference_of(points), design="stratified").oa
    assert hsijax.assess("map.tif", "b.gpkg").oa == pytest.approx(expected)


def test_missing_answers_and_strange_classes_are_counted_and_named():
    def change(rows):
        rows[0]["class"], rows[30]["class"], rows[60]["class"] = "", "?", "Forrest"
        return rows[:-2]

    answer(change=change)
    found = hsijax.assess("map.tif", "a.csv")
    assert (found.unanswered, found.unsure, found.counts.sum()) == (3, 1, 86)
    assert "no class 'Forrest', so it is wrong wherever that is. Is it 'Forest'?" in found.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [*rows, rows[0] | {"class": "Forest"}], "repeated with different classes"),
        (lambda rows: sorted_alone(rows, "class"), "that column was sorted alone"),
        (lambda rows: sorted_alone(rows, "design"), "do not lie in the class"),
        (lambda rows: [r | {"class": "oak"} for r in rows], r"reference \(oak\) is one of"),
        (lambda rows: [r | {"class": ""} for r in rows], "fill in the classes"),
        (lambda rows: [r | {"design": r["design"][:-9]} for r in rows], "has been changed"),
        (
            lambda rows: [
                r | {"class": ""} if MAP[int(r["row"]), int(r["col"])] == 2 else r for r in rows
            ],
            r"these have fewer: Forest \(0\)",
        ),
    ],
)
def test_a_sample_that_cannot_serve(change, message):
    answer(change=change)
    with pytest.raises(InputError, match=message):
        hsijax.assess("map.tif", "a.csv")


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows + rows[:40],
        lambda rows: [r | {"class": "?" * (i % 2)} for i, r in enumerate(rows)] + rows,
        lambda rows: [r | {"point": i + 1} for i, r in enumerate(rows)],
        lambda rows: sorted(rows, key=lambda row: int(row["point"])),
    ],
    ids=["pasted twice", "merged with a blank copy", "numbered anew", "as drawn"],
)
def test_what_loses_no_answer_changes_no_figure(change):
    answer("a.csv"), answer("b.csv", change)
    clean, changed = (hsijax.assess("map.tif", name) for name in ("a.csv", "b.csv"))
    assert (changed.oa, *changed.oa_interval) == pytest.approx((clean.oa, *clean.oa_interval))
    assert (changed.counts.sum(), changed.unanswered, changed.unsure) == (90, 0, 0)


def test_a_sample_fits_its_map_as_an_array_and_the_reverse_but_not_upside_down():
    answer()
    np.save("map.npy", MAP)
    points = hsijax.sample("map.npy", count=90)
    assert hsijax.assess("map.tif", reference_of(points), design=points).ground == pytest.approx(
        97.2
    )
    points = hsijax.sample("map.tif", count=90)
    on_array = hsijax.assess("map.npy", reference_of(points), design=points)
    assert (on_array.ground, on_array.notes) == (1080, ())
    write_map(
        Path("flipped.tif"), CLASSES[::-1], LEGEND, hsijax.io.raster.Georeference(TRANSFORM, CRS)
    )
    with pytest.raises(InputError, match="the map is flipped"):
        hsijax.assess("flipped.tif", "a.csv")


def test_a_field_is_used_or_refused():
    answer()
    for reference in ("a.csv", TRUTH):
        with pytest.raises(OptionError, match=r"class_field: .* 'second' cannot be used"):
            hsijax.assess("map.tif", reference, class_field="second")


@pytest.mark.parametrize(("crs", "step"), [("longlat", 0.01), ("eqc +lat_ts=0", 500), ("cea", 500)])
def test_areas_on_mars(crs, step):
    radius, top = 3_396_190, 60 if crs == "longlat" else 3e6
    grid = Affine(step, 0, 0, 0, -step, top)
    path = write_geotiff("a.tif", TRUTH[..., None], grid, f"+proj={crs} +R={radius}")
    scale = np.pi / 180 if crs == "longlat" else 1 / radius
    edges = scale * np.array([top, top - 30 * step])
    heights = edges if crs == "cea" else np.sin(edges)
    expected = radius**2 * (36 * step * scale) * (heights[0] - heights[1]) / 1e4
    assert hsijax.assess(path, TRUTH).ground == pytest.approx(expected, 1e-3)


def test_the_design_decides_the_estimator():
    scattered = TRUTH * (np.random.default_rng(1).random(MAP.shape) < 0.1)
    right = (scattered == MAP)[scattered > 0]
    simple = hsijax.assess(MAP, scattered, design="random")
    assert simple.estimates.overall[:2] == pytest.approx((right.mean(), stats.sem(right)))
    unknown = hsijax.assess(MAP, scattered)
    assert (unknown.design, unknown.oa) == ("unknown", pytest.approx(100 * right.mean()))
    assert np.isnan([*unknown.oa_interval, *unknown.share]).all()
    assert "95%" not in repr(unknown)
    whole = hsijax.assess("map.tif", write_geotiff("truth.tif", TRUTH[..., None]))
    assert (whole.design, whole.oa_interval) == (
        "complete",
        pytest.approx([100 * np.mean(MAP == TRUTH)] * 2),
    )
    np.testing.assert_allclose(whole.hectares.value, [32.4] * 3)
    assert whole.tables()["counts"].rows[0][2] == str(np.sum((MAP == 2) & (TRUTH == 5)))


def test_polygons_in_another_crs_get_counts():
    boxes = [shapely.box(*TRANSFORM @ (n, 9), *TRANSFORM @ (n + 4, 2)) for n in (1, 3, 20)]
    degrees = shapely.transform(
        boxes, lambda xy: np.transpose(warp.transform(CRS, "EPSG:4326", *xy.T))
    )
    names = [np.array(["forest", "forest", "<b>water"], object)]
    pyogrio.raw.write(
        "a.gpkg",
        shapely.to_wkb(degrees),
        names,
        ["class"],
        crs="EPSG:4326",
        geometry_type="Polygon",
    )
    found = hsijax.assess("map.tif", "a.gpkg")
    assert found.counts.sum(axis=1).tolist() == [42, 28, 0]
    assert found.counts.trace() == np.sum(MAP[2:9, 1:7] == 2) + np.sum(MAP[2:9, 20:24] == 5)
    with pytest.raises(OptionError, match="drawn shapes"):
        hsijax.assess("map.tif", "a.gpkg", design="random")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_areas_are_those_of_an_equal_area_projection(crs):
    grid = {
        "EPSG:4326": Affine(0.5, 0, 170, 0, -1, 70),
        "EPSG:3857": Affine(5e4, 0, 0, 0, -5e4, 9e6),
        "EPSG:2263": Affine(100, 0, 1e6, 0, -100, 2e5),  # in feet
    }[crs]
    path = write_geotiff("a.tif", TRUTH[..., None], grid, crs)
    x, y = grid @ (np.array([0, 12, 12, 0]), np.array([0, 0, 30, 30]))
    corners = np.transpose(warp.transform(crs, "+proj=cea +lon_0=90 +datum=WGS84", x, y))
    found = hsijax.assess(path, TRUTH)
    assert found.hectares.value[0] == pytest.approx(shapely.Polygon(corners).area / 1e4, 1e-3)
    np.testing.assert_allclose(found.share, 100 / 3)
    sampled = hsijax.assess(path, reference_of(hsijax.sample(path, count=600)), design="stratified")
    np.testing.assert_allclose(sampled.hectares.value, found.hectares.value, 0.03)


@pytest.mark.slow
def test_points_that_trained_the_model_are_reported():
    points = answer()
    scene = hsijax.io.read_scene(write_geotiff("cube.tif", SYNTHETIC.cube), "a.csv")
    model = hsijax.train(scene, "spec_elm")
    model.save("m")
    hsijax.load("m").write_map("cube.tif", "new.tif")
    found = hsijax.assess("new.tif", "a.csv")
    assert (found.trained, found.design) == (90, "unknown")
    assert "too many for chance" in found.notes[-1]
    some = TRUTH * (np.arange(36) == 3)
    found = hsijax.assess("map.tif", "a.csv", training=some)
    assert (found.trained, found.design) == (np.sum(points.cols == 3), "stratified")
    answer("b.csv", exclude=some)
    assert hsijax.assess("map.tif", "b.csv", training=some).ground == pytest.approx(1050 * 0.09)


def test_the_page_and_its_tables_keep_names_as_text(hsijax_command):
    assert "expect its overall accuracy" in hsijax_command(
        "sample", "map=map.tif", "output=s.csv", "count=50"
    )
    answer()
    printed = hsijax_command("assess", "map=map.tif", "labels=a.csv", "output=out/page.html")
    found, page = hsijax.assess("map.tif", "a.csv"), Path("out/page.html").read_text()
    assert f"The map is {found.oa:.1f}% right (95% interval" in printed
    assert ("&lt;b&gt;Water" in page, "<b>" in page) == (True, False)
    with Path("out/page_areas.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[2]["class"] == "'=Crop"
    np.testing.assert_allclose(
        [float(row["95% high"]) for row in rows], found.hectares.high, atol=1e-3
    )
    bar = found.plot().axes[0].artists[0]
    assert (bar.txt_label.get_text(), bar.size_bar.get_children()[0].get_width()) == ("200 m", 200)


def test_a_sample_is_no_other_design_and_a_map_is_not_its_own_reference(caplog):
    answer()
    for design in ("random", "complete"):
        with pytest.raises(OptionError, match="is a stratified sample"):
            hsijax.assess("map.tif", "a.csv", design=design)
    hsijax.assess("map.tif", "map.tif")
    assert "is its own reference" in caplog.text


# The half towards one corner, where the classes' shares differ from the rest's.
PAINTED = np.where(np.indices(TRUTH.shape).sum(axis=0) < 32.5, TRUTH, 0)
PAINTED.flat[np.flatnonzero(PAINTED)[TRUTH.size // 2 :]] = 0


@pytest.mark.slow
def test_with_half_of_the_scene_painted_the_intervals_hold_the_whole_maps_truth(monkeypatch):
    monkeypatch.setattr(class_maps, "STRIP_PIXELS", TRUTH.size)
    ids = np.where(PAINTED > 0, TRUTH, MAP)  # as a map is better where it was trained
    truth, held = [100 * np.mean(i == TRUTH) for i in (*LEGEND.ids, ids)], []
    for seed in range(500):
        points = hsijax.sample(ids, count=60, seed=seed, exclude=PAINTED)
        found = hsijax.assess(ids, reference_of(points), design=points, excluded=PAINTED)
        assert found.share.sum() == pytest.approx(100)
        low, high = np.vstack([found.share_interval, found.oa_interval]).T
        held.append((low <= truth) & (truth <= high))
    assert np.mean(held, axis=0).min() >= 0.93


def test_excluded_labels_are_counted_beside_the_sample(caplog):
    write_geotiff(Path("a_excluded.tif"), PAINTED[..., None])
    answer(exclude=PAINTED)
    rest = hsijax.assess("map.tif", "a.csv", excluded="none")
    assert "drawn from 50.0% of this map" in rest.notes[0]
    whole = hsijax.assess("map.tif", "a.csv")
    assert "a_excluded.tif: is taken for what the sample excluded" in caplog.text
    painted = PAINTED[PAINTED > 0]
    np.testing.assert_allclose(
        whole.share, (rest.share + [100 * np.mean(painted == i) for i in LEGEND.ids]) / 2
    )
    right = np.mean(MAP[PAINTED > 0] == painted)
    np.testing.assert_allclose(whole.oa_interval, (np.array(rest.oa_interval) + 100 * right) / 2)
    assert (whole.ground, rest.ground * 2) == pytest.approx([whole.mapped_areas.sum()] * 2)
    (note,) = whole.notes
    assert f"agrees with {right:.1%} of them, and is {rest.oa:.1f}% right on the" in note
    with pytest.raises(OptionError, match="covers all of the sample's points"):
        hsijax.assess("map.tif", "a.csv", excluded=TRUTH)
    with pytest.raises(OptionError, match="only for a sample"):
        hsijax.assess("map.tif", TRUTH, excluded=PAINTED)
