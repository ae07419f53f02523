"""The tables of docs/gradients.md: `ard_elm` beside `spec_elm`, and `df_elm` tuned."""

import equinox as eqx
import numpy as np
import optax
from study import Study

import hsijax
from hsijax.evaluation import paired_difference, splits
from hsijax.methods import Method
from hsijax.reports import spread
from hsijax.workflow import named_method


def band_weights(study: Study) -> None:
    jobs = {
        "Indian Pines, Li's counts": ["experiment=li2015"],
        "Indian Pines, 10%": ["split=fraction"],
    }
    if study.has("pavia_university"):
        jobs["Pavia, 30 per class"] = ["dataset=pavia_university"]
    rows = []
    for name, job in study.some(jobs.items()):
        plain, ard = (study.results(*job, f"method={method}") for method in ("spec_elm", "ard_elm"))
        gain = ard["oa"]["mean"] - plain["oa"]["mean"]
        errors = (f"{run['calibration_error']['mean']:.1f}" for run in (ard, plain))
        rows.append([name, spread(ard["oa"]), f"{gain:+.1f}", *errors])
    header = ["setting", "ard_elm", "gain over spec_elm", "calibration error", "that of spec_elm"]
    study.table("band_weights", "OA (%) with and without band weights", header, rows)


def picked(method: Method) -> tuple:
    gabor, pool = method.feature.features[2], method.classifier
    return gabor.wavelength, pool.classifier.kernel.widths, pool.weights


def tuning(study: Study) -> None:
    quick = study.options.quick
    scene = hsijax.io.load_scene("indian_pines" if quick else "pavia_university")
    method, split = named_method("df_elm", scene, weights=(1, 1, 1)), splits.per_class(scene.labels)
    tune, cube, adam, rows = eqx.filter_jit(hsijax.tune), scene.cube(), optax.adam(0.1), []
    keys = splits.split_keys(study.options.seed, 1 if quick else study.options.repeats)
    for draw_key, key in zip(*keys, strict=True):
        train, steps = split.draw(draw_key), 1 if quick else 15
        tuned, losses = tune(key, method, cube, train, where=picked, optimiser=adam, steps=steps)
        same = {"split": splits.fixed(scene.labels, train), "repeats": 1, "figures": False}
        accuracies = [hsijax.evaluate(scene, own, **same).oa[0] for own in (method, tuned)]
        rows.append([*accuracies, losses[0], losses.min(), picked(tuned)[0]])
    before, after, first_loss, least_loss, wavelengths = np.transpose(rows)
    change = f"{np.mean(after - before):+.2f}"
    if len(rows) > 1:
        gain = paired_difference(after, before)
        change += f" ({gain.low:+.2f} to {gain.high:+.2f})"
    cells = {
        "held-out loss before": f"{first_loss.mean():.3f}",
        "after": f"{least_loss.mean():.3f}",
        "change in OA, with its 95% interval": change,
        "wavelengths": f"{wavelengths.min():.0f} to {wavelengths.max():.0f}",
    }
    study.table("tuning", "df_elm, tuned", list(cells), [list(cells.values())], left=0)


def main(arguments: list[str] | None = None) -> None:
    study = Study("gradients", __doc__, arguments)
    band_weights(study)
    if study.has("pavia_university"):
        tuning(study)


if __name__ == "__main__":
    main()
