"""Evaluate an active split: ask its questions, and score the labels as they were spent."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, PRNGKeyArray

from hsijax.core import TrainingSet
from hsijax.errors import InputError, SolverError
from hsijax.evaluation import run_trials, splits, with_spatial_folds
from hsijax.evaluation.active import ActiveSplit, Questions
from hsijax.evaluation.program import Program
from hsijax.evaluation.trials import trace_floats
from hsijax.evaluation.workers import map_compiled, worker_count
from hsijax.features import FeatureMap
from hsijax.methods import Method
from hsijax.workflow.scoring import percent


class Simulation:
    """The questions of each repeat. `withheld` marks the pixels that it may not test."""

    def __init__(
        self,
        split: ActiveSplit,
        method: Method,
        features: FeatureMap,
        *,
        seed: int,
        repeats: int,
        grouped: bool,
    ) -> None:
        self.split, self.method, self.features, self.grouped = split, method, features, grouped
        draw_keys, self.keys = splits.split_keys(seed, repeats)
        calls = ((split, key, trace_floats(method), features) for key in draw_keys)
        found = list(
            map_compiled(_ask, calls, workers=min(worker_count(jax.local_devices()[0]), 4))
        )
        self.questions: list[Questions] = [questions for _, questions in found]
        self.withheld: Bool[np.ndarray, "splits pixels"] = np.zeros(
            (repeats, split.labels.size), bool
        )
        for own, (askable, questions) in zip(self.withheld, found, strict=True):
            own[askable] = True
            if (questions.pixels < 0).any():
                raise SolverError("the rule chose no pixel; check that the features are finite")
            if (questions.answers < 0).all():
                raise InputError("split: every pixel that was asked about is blank; raise split.n")

    def training_sets(self, spent: int) -> TrainingSet:
        """Where only blanks have been asked about so far, the final set stands in."""
        ends = np.where(self._has_labels(spent), spent, self.split.n)
        sets = jax.device_get(
            [self.split.after(*own) for own in zip(self.questions, ends, strict=True)]
        )
        stack = jax.tree.map(lambda *own: np.stack(own), *sets)
        stack = dataclasses.replace(stack, grid=self.split.labels.shape)
        return with_spatial_folds(stack, self.features.shape) if self.grouped else stack

    def curve(self, pixels: np.ndarray, final: dict[str, Any], batch: int | None) -> dict[str, Any]:
        """OA after one round, two, four and so on, and at the end."""
        split, truth = self.split, self.split.labels.ravel()[pixels]
        spent = [split.batch * 2**k for k in range(20) if split.batch * 2**k < split.n]
        found, tested = [], ~self.withheld[:, pixels] & (truth >= 0)
        for count in spent:
            train = self.training_sets(count)
            trials = run_trials(self.method, self.features, self.keys, train, pixels, batch=batch)
            right = [
                np.mean(t.predicted == truth, where=own)
                for t, own in zip(trials, tested, strict=True)
            ]
            found.append(percent(np.where(self._has_labels(count), right, 0)))
        blanks = [np.mean(own.answers < 0) for own in self.questions]
        return {"labels": [*spent, split.n], "oa": [*found, final], "blank": percent(blanks)}

    def _has_labels(self, spent: int) -> np.ndarray:
        return np.array([(own.answers[:spent] >= 0).any() for own in self.questions])


@Program
def _ask(split: ActiveSplit, key: PRNGKeyArray, method: Method, features: FeatureMap) -> Any:
    half_key, rule_key = jax.random.split(key)
    askable = split.askable(half_key)
    return askable, split.ask(rule_key, askable, method, features)
