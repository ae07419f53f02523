"""The one contract that every method follows."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.bands.base import Cube, Valid
from hsijax.classifiers import Classifier, Fit
from hsijax.classifiers.estimator import as_classifier
from hsijax.classifiers.kernel_machine import KernelMachine
from hsijax.classifiers.temperature import cross_entropy, fit_sharpness
from hsijax.core import TrainingSet, checks, options
from hsijax.core.meshes import on_any_mesh
from hsijax.core.modules import inherits
from hsijax.core.shapes import checked
from hsijax.errors import InputError
from hsijax.features import Feature, FeatureMap
from hsijax.kernels import SceneKernel


class Model(NamedTuple):
    """A fitted method.

    Attributes:
        state: the classifier's state.
        sharpness: the factor that turns its scores into logits.
        chosen: the hyperparameters, by name.
        solved: whether every solver reached its answer.
    """

    state: Any
    sharpness: Float[Array, ""]
    chosen: dict[str, Any]
    solved: Bool[Array, ""]


class Method(eqx.Module):
    """A feature and a classifier, either of which may be a fusion, as four pure functions.

        stats = method.survey(cube)               # label-free: chosen bands, scales
        features = method.extract(stats, cube)    # once per scene, shared by all splits
        model = method.fit(key, features, train)  # vmap over splits here
        scores = method.predict(model, features, pixels)

    A method is a pytree whose leaves are its continuous hyperparameters, so it can be an argument
    of `jax.jit` and `jax.grad`. Its classifier may be one of scikit-learn, with which `fit` and
    `predict` cannot be jitted.

    Examples:
        >>> method = Method(features.WindowMeans(3), classifiers.KELM())
        >>> extracted = method.extract(method.survey(cube), cube)
        >>> model = jax.jit(method.fit)(key, extracted, train)
        >>> method.predict(model, extracted, np.arange(5)).shape
        (5, 3)
    """

    feature: Feature
    classifier: Classifier = eqx.field(converter=as_classifier)

    def __check_init__(self) -> None:
        options.instance("feature", self.feature, Feature)
        options.instance("classifier", self.classifier, Classifier)

    @checked
    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        """Estimate bands and scales from the `valid` pixels, without labels."""
        checks.some_valid(valid)
        checks.finite("cube", cube, valid)
        return self.feature.survey(cube, valid)

    @checked
    def extract(self, stats: Any, cube: Cube) -> FeatureMap:
        """Compute the features of a finite cube: the surveyed one, a tile, or another scene."""
        checks.finite("cube", cube)
        return self.feature.extract(stats, cube)

    @on_any_mesh
    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Model:
        """Choose hyperparameters, fit and calibrate on one split."""
        sound = self._check(features, train)
        return _calibrate(self.classifier.fit(key, features, train), train, sound)[0]

    @checked
    def predict(
        self, model: Model, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        """Log-probabilities at flat pixel indices.

        They are NaN where a solver failed, and at a traced index outside the scene.
        """
        inside, pixels = _in_scene(features, pixels)
        return _log_probs(model, self.classifier.predict(model.state, features, pixels), inside)

    @checked
    def fit_predict(
        self,
        key: PRNGKeyArray,
        features: FeatureMap,
        train: TrainingSet,
        pixels: Int[Array, " pixels"],
    ) -> tuple[Model, Float[Array, "pixels classes"]]:
        """`fit`, then `predict` in the same scene. It halves the mean-filter kernel's work."""
        if inherits(type(self), Method, "fit", "predict"):
            return _fit_predict(self, key, features, train, pixels)[:2]
        model = self.fit(key, features, train)
        return model, self.predict(model, features, pixels)

    @on_any_mesh
    def held_out_loss(
        self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet
    ) -> Float[Array, ""]:
        """The cross-entropy of the training pixels' calibrated scores while they are held out.

        It compares methods and settings with no test label. It is infinite if a solver failed.
        """
        sound = self._check(features, train)
        return _calibrate(self.classifier.fit(key, features, train), train, sound)[1]

    @property
    def reach(self) -> int:
        """The largest chessboard distance at which one pixel's spectrum affects another's score."""
        return self.feature.reach + self.classifier.reach

    def _check(self, features: FeatureMap, train: TrainingSet) -> checks.Sound:
        if train.present is not None and not self.classifier.takes_padding:
            raise InputError(f"{type(self.classifier).__name__} takes no padded training set")
        return train.check(features.shape)


def predicts_while_fitting(method: Method) -> bool:
    """Whether a part has its own way to do both at once, which taking them apart would lose."""
    classifier = method.classifier
    if isinstance(classifier, KernelMachine):
        is_plain = inherits(type(classifier), KernelMachine, "fit_predict")
        is_plain &= inherits(type(classifier.kernel), SceneKernel, "grams_in_scene")
    else:
        is_plain = inherits(type(classifier), Classifier, "fit_predict")
    return not (is_plain and inherits(type(method), Method, "fit_predict", "held_out_loss"))


def fit_predict_and_loss(
    method: Method,
    key: PRNGKeyArray,
    features: FeatureMap,
    train: TrainingSet,
    pixels: Int[Array, " pixels"],
) -> tuple[Model, Float[Array, "pixels classes"], Float[Array, ""]]:
    """`fit_predict` and `held_out_loss`, from one fit unless a subclass has replaced a step."""
    if inherits(type(method), Method, "fit", "predict", "fit_predict", "held_out_loss"):
        return _fit_predict(method, key, features, train, pixels)
    loss = method.held_out_loss(key, features, train)
    return *method.fit_predict(key, features, train, pixels), loss


def _fit_predict(
    method: Method, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet, pixels: Array
) -> tuple[Model, Float[Array, "pixels classes"], Float[Array, ""]]:
    sound, (inside, pixels) = method._check(features, train), _in_scene(features, pixels)
    fit, scores = method.classifier.fit_predict(key, features, train, pixels)
    model, loss = _calibrate(fit, train, sound)
    return model, _log_probs(model, scores, inside), loss


def fit_and_validate(
    method: Method, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet
) -> tuple[Model, Float[Array, "n classes"], Float[Array, ""]]:
    """`fit`, each training pixel's log-probabilities while it is held out, and `held_out_loss`."""
    sound = method._check(features, train)
    fit = method.classifier.fit(key, features, train)
    model, loss = _calibrate(fit, train, sound)
    held_out = _log_probs(model, fit.held_out, True)
    if not inherits(type(method), Method, "fit"):
        model = method.fit(key, features, train)
    return model, held_out, loss


def _in_scene(
    features: FeatureMap, pixels: Int[Array, " pixels"]
) -> tuple[checks.Sound, Int[Array, " pixels"]]:
    """Which pixels lie in the scene, and indices that all do, so no classifier needs to check."""
    inside = checks.pixels(pixels, features.shape)
    return inside, checks.or_marker(inside, jnp.asarray(pixels), 0)


def _calibrate(fit: Fit, train: TrainingSet, sound: checks.Sound) -> tuple[Model, Float[Array, ""]]:
    if fit.held_out.shape != train.one_hot.shape:
        raise InputError(
            f"the classifier's held-out scores have shape {fit.held_out.shape}, "
            f"but there are {len(train.labels)} training pixels of {train.num_classes} classes"
        )
    sharpness, solved = (
        fit_sharpness(fit.held_out, train.one_hot),
        jnp.logical_and(fit.solved, sound),
    )
    loss = jnp.where(solved, cross_entropy(sharpness * fit.held_out, train.one_hot), jnp.inf)
    return Model(fit.state, sharpness, fit.chosen, solved), loss


def _log_probs(
    model: Model, scores: Float[Array, "pixels classes"], inside: checks.Sound
) -> Float[Array, "pixels classes"]:
    return checks.or_nan(model.solved & inside, jax.nn.log_softmax(model.sharpness * scores))
