"""One fit, compiled and checked."""

from jaxtyping import Array, Float, PRNGKeyArray

from hsijax.core import TrainingSet
from hsijax.core.modules import all_parts
from hsijax.errors import InputError, SolverError
from hsijax.evaluation.program import Program
from hsijax.evaluation.trials import trace_floats
from hsijax.features import FeatureMap
from hsijax.methods import Method, Model
from hsijax.methods.contract import fit_and_validate

_compiled = Program(fit_and_validate)


def check_portable(method: Method) -> None:
    for part in all_parts(method):
        if reason := getattr(part, "scene_bound", None):
            raise InputError(
                f"this method can be evaluated on one scene, but makes no model: {reason}"
            )


def fit(
    method: Method, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet
) -> tuple[Model, Float[Array, "_ classes"], Float[Array, ""]]:
    """The model, the training pixels' log-probabilities while they are held out, and their loss."""
    if not method.classifier.takes_padding:
        train = train.unpadded()
    if method.classifier.runs_on_host:
        found = fit_and_validate(method, key, features, train)
    else:
        found = _compiled(trace_floats(method), key, features, train)
    if not found[0].solved:
        raise SolverError(f"the solver did not converge: {method.classifier.remedy}")
    return found
