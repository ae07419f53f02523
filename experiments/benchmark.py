"""Speed and memory. Run one section, on an otherwise idle Linux machine.

stages     single stages beside their baselines
processes  whole experiments beside their baselines, import and compilation included
profile    where the time of those experiments goes
sweep      five sizes of training set in one process, with and without padding
labels     the default model: training on many labels, and suggestions
maps       the default model's maps beside those of random forests, and ten times the pixels
"""

import argparse
import itertools
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import stages
from baseline.forest import Forest
from manual import publish
from measure import Process, machine_limits, time_call, time_process

from hsijax import suggest
from hsijax.io import load_scene, read_predictions, read_results

Rows = Iterator[tuple[str, ...]]
AGREEMENT = 0.98
PROCESSES = (
    ("df_elm", "pavia_university", 10, "split.n=30"),
    ("df_elm", "pavia_university", 100, "split.n=30"),
    ("rf_nrs", "indian_pines", 10, "experiment=peng2015"),
    ("mf_kelm", "indian_pines", 10, "experiment=shang2019"),
)
SWEEPS = (("indian_pines", "5,10,15,20,30", "437"), ("pavia_university", "10,20,30,40,50", "450"))


def checked(agreement: float) -> str:
    if not agreement >= AGREEMENT:
        raise SystemExit(f"hsijax and the baseline agree on only {agreement:.2%} of their answers")
    return f"{agreement:.2%}"


def faster(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """The median and the range of the rounds' ratios."""
    ratios = np.divide(theirs, ours)
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def process_row(name: str, process: Process) -> tuple[str, ...]:
    return name, f"{process.seconds:.1f}", f"{process.gigabytes:.1f}"


def bench_stages(folder: Path, options: argparse.Namespace) -> Rows:
    rate, bandwidth = machine_limits()
    print(f"Matrix multiply: {rate / 1e9:.0f} GFLOP/s. Copy: {bandwidth / 1e9:.0f} GB/s.\n")
    yield (
        "stage",
        "first (s)",
        "warm (s)",
        "baseline (s)",
        "faster",
        "MB",
        "baseline MB",
        "of limit",
        "agree",
    )
    pavia = load_scene("pavia_university")
    for stage in itertools.chain(
        stages.feature_stages(pavia),
        stages.classifier_stages(pavia),
        stages.kernel_stages(load_scene("indian_pines")),
    ):
        if not re.search(options.only, stage.name):
            continue
        rounds = [(time_call(stage.ours), time_call(stage.baseline)) for _ in range(options.rounds)]
        ours, theirs = rounds[0]
        warm = np.array([[call.warm for call in pair] for pair in rounds]).T
        share, limit = (
            (stage.flop / rate, "multiply") if stage.flop else (stage.bytes / bandwidth, "copy")
        )
        yield (
            stage.name,
            *(f"{seconds:.2f}" for seconds in (ours.first, *np.median(warm, axis=1))),
            faster(*warm),
            *(f"{call.megabytes:.0f}" for call in (ours, theirs)),
            f"{share / np.median(warm[0]):.0%} {limit}",
            checked(stage.agreement(ours.result, theirs.result)),
        )


def experiments(folder: Path, options: argparse.Namespace) -> Iterator[tuple]:
    """Each one's name, its command, its method and its scene."""
    for method, dataset, repeats, split in PROCESSES:
        if re.search(options.only, name := f"{method}, {dataset}, {repeats} splits"):
            job = [split, f"method={method}", f"dataset={dataset}", f"repeats={repeats}"]
            yield (
                name,
                ["hsijax", *job, "figures=false", f"hydra.run.dir={folder}"],
                method,
                dataset,
            )


def bench_profile(folder: Path, options: argparse.Namespace) -> Rows:
    stages = ("compilation", "extraction", "training", "prediction")
    yield "experiment", "start and exit", "loading", "drawing", *stages, "scoring and writing"
    for name, job, *_ in experiments(folder, options):
        with tempfile.TemporaryDirectory() as cache:
            for way in ("cold", "cached"):
                whole = time_process(*job, cache=Path(cache)).seconds
                seconds = read_results(folder)["seconds"]
                work = [seconds.get(stage, 0) for stage in stages]
                rest = seconds["features"] + seconds["trials"] + seconds["write"] - sum(work)
                parts = seconds["load"], seconds["splits"], *work, rest
                yield f"{name}, {way}", *(f"{part:.1f}" for part in (whole - sum(parts), *parts))


def bench_processes(folder: Path, options: argparse.Namespace) -> Rows:
    ways = ("cold", "cached")
    yield (
        "experiment",
        *(f"{way} (s)" for way in (*ways, "baseline")),
        *(f"faster, {way}" for way in ways),
        "GB",
        "baseline GB",
        "agree",
    )
    for name, job, method, dataset in experiments(folder, options):
        scene, rounds = load_scene(dataset), []
        train, out = folder / "train.npy", folder / "out.npy"
        for _ in range(options.rounds):
            with tempfile.TemporaryDirectory() as cache:
                ours = [time_process(*job, cache=Path(cache)) for _ in ways]
            maps = read_predictions(folder)
            np.save(train, [np.flatnonzero(own) for own in maps["train"]])
            theirs = time_process("baseline", method, *scene.files, train, out)
            rounds.append([process.seconds for process in (*ours, theirs)])
        found, seconds = maps["predicted"][:, scene.labels >= 0], np.transpose(rounds)
        yield (
            name,
            *(f"{median:.1f}" for median in np.median(seconds, axis=1)),
            *(faster(times, seconds[-1]) for times in seconds[:-1]),
            *(f"{process.gigabytes:.1f}" for process in (ours[0], theirs)),
            checked(np.mean((found == np.load(out))[found > 0])),
        )


def bench_sweep(folder: Path, options: argparse.Namespace) -> Rows:
    ways = ("cold", "cold, padded", "cached", "cached, padded")
    yield "scene", "split.n", "pad", *(f"{way} (s)" for way in ways)
    for dataset, sizes, largest in SWEEPS:
        if not re.search(options.only, f"{dataset} {sizes}"):
            continue
        job = ["hsijax", f"dataset={dataset}", "figures=false"]
        sweep, rounds = [*job, "-m", f"split.n={sizes}", f"hydra.sweep.dir={folder}"], []
        for _ in range(options.rounds):
            turn = []
            with tempfile.TemporaryDirectory() as caches:
                for pad in 2 * ("0", largest):
                    turn.append(time_process(*sweep, f"pad={pad}", cache=Path(caches, pad)))
            rounds.append([process.seconds for process in turn])
        yield dataset, sizes, largest, *(f"{median:.1f}" for median in np.median(rounds, axis=0))


def bench_labels(folder: Path, options: argparse.Namespace) -> Rows:
    yield "job", "seconds", "GB"
    pavia = load_scene("pavia_university")
    pixels, ids = pavia.cube(), pavia.legend.decode(pavia.labels)
    cube, labels, model = (folder / name for name in ("cube.npy", "labels.npy", "model"))
    data = ["dataset=file", f"dataset.cube={cube}", f"dataset.labels={labels}"]

    def lay_out(down: int, across: int, count: int) -> None:
        whole = np.tile(ids, (down, across))
        whole.flat[np.random.default_rng(0).permutation(np.flatnonzero(whole))[count:]] = 0
        np.save(cube, np.tile(pixels, (down, across, 1)))
        np.save(labels, whole)

    for count in (50_000, 100_000, 200_000):
        lay_out(1, 5, count)
        train = time_process("hsijax", "train", *data, f"model={model}")
        yield process_row(f"train on {count:,} labels of 5 Pavias", train)

    known, seconds = np.zeros_like(ids), []
    for _ in range(8):
        start = time.perf_counter()
        found = suggest(pavia.with_labels(known))
        seconds.append(time.perf_counter() - start)
        known[found.rows, found.cols] = ids[found.rows, found.cols]
    yield "suggest from Python on Pavia: the first round", f"{seconds[0]:.1f}", ""
    yield "the slowest of the next 7", f"{max(seconds[1:]):.2f}", ""
    lay_out(4, 5, 100)
    asking = time_process("hsijax", "suggest", *data, f"output={folder / 'points.csv'}")
    yield process_row("suggest on 20 Pavias", asking)


def bench_maps(folder: Path, options: argparse.Namespace) -> Rows:
    yield "mapped by", "Pavias", "seconds", "GB", "hsijax is faster by"
    pavia = load_scene("pavia_university")
    pixels, ids = pavia.cube(), pavia.legend.decode(pavia.labels)
    cube, model = folder / "cube.npy", folder / "model"
    time_process("hsijax", "train", "dataset=pavia_university", f"model={model}")
    forests = {
        "a forest on spectra": Forest(pixels, ids, multiscale=False),
        "a forest on multiscale features too": Forest(pixels, ids, multiscale=True),
    }

    def mapped() -> Process:
        job = f"model={model}", f"cube={cube}", f"output={folder / 'map.tif'}"
        return time_process("hsijax", "predict", *job, cache=folder / "cache")

    def row(name: str, count: int, process: Process) -> tuple[str, ...]:
        return name, str(count), *process_row(name, process)[1:], ""

    np.save(cube, five := np.tile(pixels, (1, 5, 1)))
    yield row("hsijax, the first time", 5, mapped())
    turns = [
        (*mapped(), *(forest.seconds_to_map(five) for forest in forests.values()))
        for _ in range(options.rounds)
    ]
    ours, gigabytes, *theirs = np.transpose(turns)
    yield row("hsijax", 5, Process(np.median(ours), gigabytes.max()))
    for name, seconds in zip(forests, theirs, strict=True):
        yield name, "5", f"{np.median(seconds):.1f}", "", faster(ours, seconds)
    np.save(cube, np.tile(pixels, (5, 10, 1)))
    yield row("hsijax, the first time", 50, mapped())


def main() -> None:
    sections = {
        "stages": bench_stages,
        "processes": bench_processes,
        "profile": bench_profile,
        "sweep": bench_sweep,
        "labels": bench_labels,
        "maps": bench_maps,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("section", choices=sections)
    parser.add_argument("--only", default="", help="a pattern for rows")
    parser.add_argument("--rounds", type=int, default=3, help="turns of hsijax and its baseline")
    parser.add_argument("--publish", action="store_true", help="replace the table in docs/")
    arguments, lines = parser.parse_args(), []
    if arguments.publish and arguments.only:
        parser.error("the manual's tables have all their rows")
    with tempfile.TemporaryDirectory() as folder:
        for row in sections[arguments.section](Path(folder), arguments):
            rule = "" if lines else f"| --- |{' ---: |' * (len(row) - 1)}\n"
            lines.append(f"| {' | '.join(row)} |\n{rule}")
            print(lines[-1], end="", flush=True)
    if arguments.publish:
        publish("benchmark", arguments.section, "".join(lines))


if __name__ == "__main__":
    main()
