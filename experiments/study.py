"""What the paper scripts share: their options, resumable runs, and tables and curves."""

import argparse
import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import hydra

from hsijax.app import build, extraction, figures, run, schema
from hsijax.app.compilation import enable_cache
from hsijax.app.console import print_table
from hsijax.app.run_table import spread
from hsijax.app.tables import Table, write_table
from hsijax.io import datasets, read_results
from hsijax.io.catalogue import SCENES

Item = TypeVar("Item")
Job = Sequence[str]
"""The command line's overrides for one run."""


class Study:
    """Runs jobs, each once: a script that is started again picks up where it stopped."""

    def __init__(self, name: str, description: str, arguments: list[str] | None = None) -> None:
        parser = argparse.ArgumentParser(description=description)
        add = parser.add_argument
        add("--out", type=Path, default=Path("outputs", name), help="where tables and runs go")
        add("--repeats", type=int, default=10, help="splits of each run")
        add("--seed", type=int, default=0)
        add("--quick", action="store_true", help="a trial of the script: tiny, and on Indian Pines")
        add("--older-ground-truth", action="store_true", help="use 92AV3GT.GIS from $HSIJAX_DATA")
        add("--with-training", action="store_true", help="score training pixels too")
        self.options = parser.parse_args(arguments)
        self.older = datasets.find("92AV3GT.GIS") if self.options.older_ground_truth else None
        if self.options.older_ground_truth and not self.older:
            parser.error("put 92AV3GT.GIS in the folder that $HSIJAX_DATA names")
        schema.register()
        enable_cache()

    def has(self, scene: str) -> bool:
        """Whether a scene is at hand. Nothing is downloaded; `hsijax dataset=...` does that."""
        present = self.options.quick or all(datasets.find(f.name) for f in SCENES[scene].files)
        if not present:
            print(f"Skipping {scene}, whose files are not in $HSIJAX_DATA or the cache.")
        return present

    def some(self, items: Iterable[Item]) -> list[Item]:
        """All the items, or in a quick trial the first."""
        return list(items)[: 1 if self.options.quick else None]

    def config(self, *job: str) -> dict[str, Any]:
        given = [f"repeats={self.options.repeats}", f"seed={self.options.seed}", "figures=false"]
        given += [f"score_training={self.options.with_training}", *job]
        with hydra.initialize_config_module("hsijax.conf", version_base="1.3"):
            config = build.settings(hydra.compose("run", given))
        if self.options.quick:
            config |= {"repeats": 1, "split": {"name": "per_class", "n": 3}}
            config["dataset"] = {"name": "indian_pines"}
        if self.older and config["dataset"]["name"] == "indian_pines":
            config["dataset"]["labels"] = str(self.older)
        return config

    def folder(self, *job: str) -> Path:
        """Run a job unless it is finished, and return its folder."""
        config = self.config(*job)
        name = config["method"]["_target_"].rpartition(".")[2]
        digest = hashlib.sha256(json.dumps(config).encode()).hexdigest()[:10]
        folder = self.options.out / "runs" / f"{name}-{digest}"
        if not run.is_finished(folder, config):
            print(" ".join(job), flush=True)
            extraction.forget_features()  # so that every run's time includes its features
            run.evaluate(config, folder, method_name=name)
        return folder

    def results(self, *job: str) -> dict[str, Any]:
        results = read_results(self.folder(*job))
        return results | results.get("with_training", {})

    def oa(self, *job: str) -> str:
        return spread(self.results(*job)["oa"])

    def table(
        self, name: str, title: str, header: Sequence[str], rows: list, left: int = 1
    ) -> None:
        cells = [[str(cell) for cell in row] for row in rows]
        write_table(self.options.out / name, Table(title, header, cells, left))
        print(f"\n{title}")
        print_table(header, cells, left=left)

    def class_table(self, name: str, title: str, methods: Sequence[str], *job: str) -> None:
        """Per-class accuracy, OA, AA and kappa, with a column for each method."""
        found = [self.results(*job, f"method={method}") for method in methods]
        rows = [
            [own[0]["name"], own[0]["train"], *(spread(entry["accuracy"]) for entry in own)]
            for own in zip(*(results["per_class"] for results in found), strict=True)
        ]
        for label, key, digits in (("OA", "oa", 2), ("AA", "aa", 2), ("kappa", "kappa", 4)):
            rows.append([label, "", *(spread(results[key], digits) for results in found)])
        rows.append(["nearest pixel OA", "", *(spread(results["control_oa"]) for results in found)])
        self.table(name, title, ["class", "train", *methods], rows)

    def curves(
        self, name: str, title: str, key: str, values: Sequence, lines: dict[str, Job]
    ) -> None:
        """OA against the config key `key`, as a table and a picture. `{}` in a job is the value."""
        values = self.some(values)
        found = {
            label: [self.results(*(item.format(value) for item in job))["oa"] for value in values]
            for label, job in self.some(lines.items())
        }
        rows = [
            [value, *map(spread, own)] for value, *own in zip(values, *found.values(), strict=True)
        ]
        self.table(name, title, [key, *found], rows)
        points = {
            label: [(value, oa["mean"], oa["std"]) for value, oa in zip(values, own, strict=True)]
            for label, own in found.items()
        }
        figures.draw_curves(self.options.out / f"{name}.png", key, points)
