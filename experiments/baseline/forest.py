"""scikit-learn's random forest on all cores, as an analyst would train it and map with it."""

import sys

import joblib
import numpy as np
from sklearn.ensemble import RandomForestClassifier

from baseline.__main__ import load


def train(model: str, cube: str, labels: str) -> None:
    spectra, ids = load(cube), load(labels)
    forest = RandomForestClassifier(n_jobs=-1, random_state=0)
    joblib.dump(forest.fit(spectra[ids > 0], ids[ids > 0]), model)


def predict(model: str, cube: str, output: str) -> None:
    spectra = np.load(cube)
    ids = joblib.load(model).predict(spectra.reshape(-1, spectra.shape[2]))
    np.save(output, ids.reshape(spectra.shape[:2]))


if __name__ == "__main__":
    {"train": train, "predict": predict}[sys.argv[1]](*sys.argv[2:])
