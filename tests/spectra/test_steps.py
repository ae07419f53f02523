import jax
import numpy as np
import pytest
import spectral
from jax.test_util import check_grads
from scenes import SYNTHETIC
from scipy import signal, stats

import hsijax
from hsijax import features, spectra
from hsijax.errors import InputError, OptionError

rng = np.random.default_rng(0)
CENTRES = np.sort(rng.uniform(400, 900, 40))
X = (0.5 + 0.2 * np.sin(CENTRES / 40) + rng.normal(0, 0.03, (3, 5, 40))).astype(np.float32)


def close(found, expected, atol=2e-5):
    np.testing.assert_allclose(found, expected, atol=atol)


def test_scatter_corrections_are_their_equations():
    close(jax.jit(spectra.snv)(X), stats.zscore(X, axis=-1, ddof=1))
    close(spectra.unit_length(X), X / np.linalg.norm(X, axis=-1, keepdims=True))
    close(spectra.absorbance(np.array([1, 0.01, 0, -1])), [0, 2, 4, 4])
    reference = X.mean(axis=(0, 1))
    slopes, offsets = np.polyfit(reference, X[0].T, 1)[..., None]
    close(spectra.msc(X, reference)[0], (X[0] - offsets) / slopes)
    flat = np.full(40, 1234.567, np.float32)
    assert not spectra.snv(flat).any()
    close(spectra.msc(flat, reference), reference.mean())


@pytest.mark.parametrize("options", [(9, 2, 0), (9, 2, 1), (15, 3, 2), (3, 0, 0), (21, 6, 1)])
def test_savitzky_golay_is_scipys_on_each_side_of_a_gap(options):
    close(spectra.savitzky_golay(X, *options), signal.savgol_filter(X.astype(float), *options))
    if options[0] <= 17:
        sides = [signal.savgol_filter(side, *options) for side in (X[..., :17], X[..., 17:])]
        close(spectra.savitzky_golay(X, *options, gaps=[17]), np.concatenate(sides, axis=-1))


def test_a_stretch_shorter_than_the_window_is_fitted_whole():
    line = 3.0 * np.arange(12)
    close(spectra.savitzky_golay(line, derivative=1, gaps=[1, 3, 8]), [0] + [3] * 11)


def test_continuum_removal_is_spectral_pythons_in_any_order():
    expected = spectral.remove_continuum(X.astype(float), CENTRES)
    close(jax.jit(spectra.continuum_removal)(X, CENTRES), expected)
    order = rng.permutation(40)
    close(spectra.continuum_removal(X[..., order], CENTRES[order]), expected[..., order])
    close(spectra.continuum_removal(X), spectral.remove_continuum(X.astype(float), np.arange(40.0)))
    close(
        spectra.continuum_removal(np.array([1.0, 2, 1, 2]), np.array([1, 1, 2, 3])), [1, 1, 0.5, 1]
    )


@pytest.mark.parametrize("widths", [None, [30.0, 12.0, 55.0, 8.0]])
def test_resampling_is_spectral_pythons(widths):
    old, new = np.linspace(400, 900, 40), [450.0, 533.0, 616.0, 699.0]
    expected = spectral.BandResampler(old, new, None, widths).matrix @ X[0, 0]
    close(spectra.resample(X, old, new, to_widths=widths)[0, 0], expected)
    with pytest.raises(OptionError, match="no band lies at 1000"):
        spectra.resample(X, old, [500, 1000], to_widths=20)


@pytest.mark.parametrize(
    "step", ["snv", "msc", "derivative", "continuum_removal", "absorbance", "unit_length"]
)
@pytest.mark.slow
def test_gradients_equal_differences(step):
    with jax.enable_x64(True):
        prepared, x = features.Prepared(features.Unscaled(), [step]), X[:1, :2].astype(float)
        survey = prepared.survey(x)
        check_grads(jax.jit(lambda x: prepared.prepare(survey, x)), (x,), 1, ["rev"], eps=1e-7)


def test_steps_know_the_scenes_gaps_and_are_saved(tmp_path):
    centres = [400, 410, 420, 430, 440, 450, 600, 610]
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids, wavelengths=centres, bands="-4")
    steps = [{"derivative": {"window": 3}}, "msc"]
    (trained := hsijax.train(scene, "sam", preprocess=steps)).save(tmp_path / "a")
    model, used = hsijax.load(tmp_path / "a"), scene.cube()
    pieces = [signal.savgol_filter(used[..., :3], 3, 2, 1), *[np.diff(used[..., 3:5])] * 2]
    slopes = np.dstack([*pieces, *[np.diff(used[..., 5:])] * 2])
    expected = spectra.msc(slopes, slopes.mean(axis=(0, 1)))
    np.testing.assert_allclose(
        model.method.feature.prepare(model.stats, used), expected, rtol=0.01, atol=0.1
    )
    np.testing.assert_array_equal(model.predict_proba(scene), trained.predict_proba(scene))


def test_a_dimmer_lamp_is_no_error_under_snv(caplog):
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
    plain, model = (hsijax.train(scene, "sam", preprocess=s) for s in ([], ["snv"]))
    with pytest.raises(InputError, match="times those that the model"):
        plain.predict(SYNTHETIC.cube / 8)
    caplog.clear()
    np.testing.assert_array_equal(model.predict(SYNTHETIC.cube / 8), model.predict(SYNTHETIC.cube))
    assert not caplog.text
    with pytest.raises(InputError, match="bands 3, which the model uses, are constant"):
        model.predict(np.where(np.arange(8) == 2, 7, SYNTHETIC.cube))


def test_sam_takes_the_least_angle_to_a_classs_mean():
    cube = SYNTHETIC.cube + rng.normal(0, 400, SYNTHETIC.cube.shape).astype(np.float32)
    means = np.array([cube[SYNTHETIC.labels == k].mean(axis=0) for k in range(3)], float)
    expected = spectral.spectral_angles(cube.astype(float), means).argmin(axis=2)
    model = hsijax.train(hsijax.Scene.from_arrays(cube, SYNTHETIC.ids), "sam")
    np.testing.assert_array_equal(model.legend.encode(model.predict(cube)), expected)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["svn"], "must be one of"),
        ([{"snv": {"window": 3}}], "snv takes no options"),
        ([{"derivative": {"window": 4}}], "derivative.window"),
        (["resample"], "needs wavelengths"),
        (["absorbance"], "not counts"),
    ],
)
def test_a_bad_step_is_named(steps, cause):
    with pytest.raises(OptionError, match=f"preprocess.*{cause}"):
        hsijax.train(hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids), preprocess=steps)


@pytest.mark.slow
def test_every_step_can_be_swept(hsijax_command, own_data):
    steps = "[],[snv],[msc,continuum_removal],[{resample:{to:[420,450,470]}},unit_length]"
    keys = [*own_data, "dataset.wavelengths=[410,420,430,440,450,460,470,480]", "repeats=1"]
    keys += ["method=spec_elm", "figures=false", f"preprocess={steps}", "hydra.sweep.dir=s"]
    hsijax_command("-m", *keys)
    found = [hsijax.io.read_results(f"s/{job}") for job in range(4)]
    assert min(results["oa"]["mean"] for results in found) > 90
    assert len({results["held_out_loss"]["mean"] for results in found}) == 4
    assert "spec_elm preprocess=snv" in hsijax_command("report", "s")
