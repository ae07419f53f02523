import shutil
from pathlib import Path

import numpy as np
import pytest
import spectral
from scenes import SYNTHETIC, write_envi

import hsijax
from hsijax.errors import HsijaxError, InputError
from hsijax.io import read_scene, with_library

CENTRES = np.arange(400.0, 480, 10)
NAMES = np.array(["leaf", "soil", "stem"])
LABELS = np.repeat([0, 1, 2], 4)
SPECTRA = np.array([SYNTHETIC.cube[SYNTHETIC.labels == k][i] for i, k in enumerate(LABELS)]).round(
    1
)
SCENE = hsijax.Scene.from_arrays(SYNTHETIC.cube, wavelengths=CENTRES)


def write_sli(stem, spectra=SPECTRA, centres=CENTRES, **header):
    """With Spectral Python."""
    names = [f"{NAMES[k]} {i}" for i, k in enumerate(LABELS)]
    header |= {"spectra names": names, "wavelength": list(centres)}
    spectral.envi.SpectralLibrary(spectra, header, None).save(str(stem))
    return stem.with_suffix(".sli")


def contents(scene):
    library = scene.library
    return library.cube()[:, 0], np.take(scene.legend.names, library.labels[:, 0]).tolist()


ROWS = [
    ["id", "class", *CENTRES],
    *([f"s{i}", NAMES[k], *SPECTRA[i]] for i, k in enumerate(LABELS)),
]
COLUMNS = [["Wavelength (um)", *(f"{NAMES[k]}.{i}" for i, k in enumerate(LABELS))]]
COLUMNS += [[centre / 1000, *values] for centre, values in zip(CENTRES, SPECTRA.T, strict=True)]


TITLE, UNITS = [["Measured in May, 2026"], ["Operator", "none"]], [["(um)", *"-" * 12]]


@pytest.mark.parametrize(
    "rows", [ROWS, COLUMNS, TITLE + ROWS, TITLE + COLUMNS[:1] + UNITS + COLUMNS[1:]]
)
@pytest.mark.parametrize(
    ("separator", "point", "encoding"),
    [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ".", "utf-16")],
)
def test_tables_as_spreadsheets_save_them(tmp_path, rows, separator, point, encoding):
    cells = (
        [c if isinstance(c, str) else f"{c:g}".replace(".", point) for c in row] for row in rows
    )
    (tmp_path / "a.csv").write_text("\r\n".join(map(separator.join, cells)) + "\r\n", encoding)
    spectra, names = contents(with_library(SCENE, tmp_path / "a.csv"))
    np.testing.assert_allclose(spectra, SPECTRA, atol=0.01)
    assert names == NAMES[LABELS].tolist()


def test_an_envi_librarys_classes_are_its_names_or_its_csvs_by_name(tmp_path):
    path = write_sli(tmp_path / "a")
    assert contents(with_library(SCENE, path))[1] == NAMES[LABELS].tolist()
    lines = [f"{NAMES[k]} {i},{'abb'[k]},x{i % 2}" for i, k in enumerate(LABELS)]
    (tmp_path / "a.csv").write_text("\n".join(["spectra names,kind,site", *lines[::-1]]))
    assert contents(with_library(SCENE, path, class_field="kind"))[1] == [*"aaaabbbbbbbb"]
    with pytest.raises(HsijaxError, match=r"class_field: .* kind, site"):
        with_library(SCENE, path)
    (tmp_path / "a.csv").write_text("\n".join(["spectra names,kind,site", *lines[1:]]))
    with pytest.raises(InputError, match="one row for the spectrum 'leaf 0'"):
        with_library(SCENE, path, class_field="kind")


def test_a_finer_library_is_resampled_and_what_it_lacks_is_dropped(tmp_path, caplog):
    fine = np.arange(380.0, 463, 2)
    spectra = 1000 + 200 * np.sin(fine / 9 + np.arange(12)[:, None])
    scene = with_library(SCENE, write_sli(tmp_path / "a", spectra, fine))
    expected = spectra @ spectral.BandResampler(fine, CENTRES[:7]).matrix.T
    np.testing.assert_allclose(contents(scene)[0], expected, rtol=1e-5)
    assert scene.source.bands == tuple(range(7))
    assert "lacks bands 8" in caplog.text


@pytest.mark.parametrize(("factor", "key"), [(100, "0.01"), (1e-4, "10000"), (0.1, "10")])
def test_other_units_are_refused_with_their_factor(tmp_path, factor, key):
    path = write_sli(tmp_path / "a", SPECTRA * factor)
    with pytest.raises(InputError, match=f"dataset.library_scale={key},"):
        with_library(SCENE, path)
    np.testing.assert_allclose(
        contents(with_library(SCENE, path, scale=float(key)))[0], SPECTRA, 1e-5
    )


def test_only_a_method_of_single_pixels_trains_on_a_library(tmp_path):
    scene = with_library(SCENE, write_sli(tmp_path / "a"))
    model = hsijax.train(scene, "sam")
    assert np.mean(model.predict(SYNTHETIC.cube) == SYNTHETIC.fields + 1) > 0.99
    assert not model.table().totals
    assert {row[5] for row in model.table().rows} == {"library"}
    for method in ("lbp_elm", "mf_kelm", "svm_mrf"):
        with pytest.raises(HsijaxError, match="reads a pixel's neighbours"):
            hsijax.train(scene, method)
    for job in (hsijax.evaluate, hsijax.suggest):
        with pytest.raises(InputError, match="only `train` takes one"):
            job(scene)


def test_a_finer_cube_is_resampled_for_a_model_when_asked():
    labelled = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids, wavelengths=CENTRES)
    model, fine = hsijax.train(labelled, "sam"), np.arange(395.5, 475)
    ripple = 300 * np.cos(np.pi * (fine - 395.5))  # which picking bands would not average out
    cube = np.repeat(SYNTHETIC.cube, 10, axis=2) + ripple
    cube[3, 4] = np.nan
    expected = model.predict_proba(SYNTHETIC.cube)
    expected[3, 4] = np.nan
    found = model.predict_proba(cube, wavelengths=fine, resample=True)
    np.testing.assert_allclose(found, expected, atol=1e-3)
    with pytest.raises(InputError, match="wider than the model's"):
        model.predict(cube[..., 10::20], wavelengths=fine[10::20], resample=True)


@pytest.mark.parametrize("name", ["means.sli", "means.csv"])
def test_inspect_saves_the_classes_means_as_a_library(hsijax_command, name):
    write_envi(
        Path("a.img"), SYNTHETIC.cube, extra=f"wavelength = {{{str(CENTRES.tolist())[1:-1]}}}"
    )
    Path("points.csv").write_text('row,col,class\n3,1,"a, b"\n4,1,"a, b"\n3,30,森\n', "utf-8")
    hsijax_command("inspect", "a.hdr", "labels=points.csv", f"library={name}")
    expected = [SYNTHETIC.cube[3:5, 1].mean(axis=0), SYNTHETIC.cube[3, 30]]
    spectra, names = contents(read_scene("a.hdr", name))
    np.testing.assert_allclose(spectra, expected, rtol=1e-6)
    assert names == ["a, b", "森"]
    if name.endswith(".sli"):
        np.testing.assert_allclose(
            spectral.envi.open("means.hdr", name).spectra, expected, rtol=1e-6
        )
    assert "library of 2 spectra" in hsijax_command("inspect", name, "picture=a.png")
    assert Path("a.png").exists()
    Path("other.hdr").touch()
    saving = "inspect", "a.hdr", "labels=points.csv", "library=other.sli"
    assert "would be overwritten" in hsijax_command(*saving, status=1)


def test_a_library_is_no_image(real_file, hsijax_command):
    folder = real_file("failing/spectral_library")
    assert "library of 6 spectra" in hsijax_command("inspect", folder / "library.sli")
    both = "inspect", folder / "a.hdr", f"labels={folder / 'library.hdr'}"
    assert "library_scale=10000" in hsijax_command(*both, status=1)
    assert "2 spectra of the library  stem" in hsijax_command(*both, "library_scale=10000")
    with pytest.raises(InputError, match="is a spectral library, not an image"):
        read_scene(folder / "library.sli", None)
    assert read_scene(folder, None).source.raster.shape == (24, 30, 12)


@pytest.mark.slow
def test_berlin_is_mapped_from_its_library_alone(real_file, hsijax_command):
    library, stem = real_file("formats/library/library_berlin.sli"), "scenes/polygons/berlin_hymap"
    shutil.copy(real_file(f"{stem}.npz"), "cube.npz")
    keys = ["dataset=file", "dataset.cube=cube.npz", f"dataset.labels={library}", "model=m"]
    keys += [
        "dataset.class_field=level_3",
        f"dataset.wavelengths={real_file(stem + '_wavelengths.txt')}",
    ]
    assert "dataset.library_scale=0.0001" in hsijax_command("train", *keys, status=1)
    hsijax_command("train", *keys, "dataset.library_scale=0.0001")
    model, truth = hsijax.load("m"), np.load(real_file(f"{stem}_labels.npz"))["labels"]
    mapped = np.take(model.legend.names, model.legend.encode(model.predict("cube.npz")))
    names = np.array(["", "roof", "pavement", "low vegetation", "tree", "soil"])
    print("OA", np.mean((mapped == names[truth])[truth > 0]))
    assert np.mean((mapped == names[truth])[truth > 0]) >= 0.64


@pytest.mark.parametrize("in_columns", [True, False])
def test_what_is_no_spectrum_is_no_class(in_columns, tmp_path, caplog):
    extras = {
        "FWHM (nm)": [9] * 8,
        "leaf_sd": [3] * 8,
        "bbl": [1, 0, *[1] * 6],
        "Band no.": range(8),
    }
    rows = [["wavelength" if in_columns else "class", *CENTRES]]
    rows += [[name, *values] for name, values in extras.items()]
    rows += [[NAMES[k], *spectrum] for k, spectrum in zip(LABELS, SPECTRA, strict=True)]
    np.savetxt(tmp_path / "a.csv", np.transpose(rows) if in_columns else rows, "%s", ",")
    spectra, names = contents(with_library(SCENE, tmp_path / "a.csv"))
    np.testing.assert_allclose(spectra, np.delete(SPECTRA, 1, axis=1), atol=0.01)
    assert names == NAMES[LABELS].tolist()
    assert "FWHM (nm), leaf_sd, bbl, Band no.: no spectrum" in caplog.text


@pytest.mark.parametrize(("marker", "is_gap"), [(-9999, True), (65535, True), (999, False)])
def test_a_marker_far_from_the_values_is_a_gap(marker, is_gap, tmp_path, caplog):
    spectra = SPECTRA.copy()
    spectra[5, 2] = marker
    scene = with_library(SCENE, write_sli(tmp_path / "a", spectra))
    assert (2 not in scene.source.bands) == is_gap
    assert (f"{marker}, in band 3 of 'soil 5', is no measurement" in caplog.text) == is_gap
