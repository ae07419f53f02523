import numpy as np
import pytest

from hsijax import memory
from hsijax.errors import InputError
from hsijax.io import read_scene


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 5000, "slurm/job/step/memory.max": "max"}),
        ("3:cpu:/other\n7:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": 5000}),
    ],
)
def test_the_limit_of_any_enclosing_control_group_counts(own, limits, tmp_path, monkeypatch):
    for name, text in {**limits, "own": own}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "PROCESS_CGROUPS", tmp_path / "own")
    assert memory.available_memory() == 5000


def test_a_grid_that_cannot_fit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 16e9)
    for name, bands in (("cube.npy", (2,)), ("labels.npy", ())):  # which are sparse files
        np.lib.format.open_memmap(tmp_path / name, "w+", "u1", (40_000, 40_000, *bands))
    with pytest.raises(InputError, match=r"40,000 x 40,000 pixels needs about 64\.0 GB"):
        read_scene(tmp_path / "cube.npy", tmp_path / "labels.npy")


def test_ulimit_counts(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**6, -1))
    assert memory.available_memory() <= 10**6
