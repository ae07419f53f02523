"""`experiment=benchmark`: leave out the scenes that are absent, and add the user's methods.

Hydra loads this before any job, so it must not import JAX, which reads the job's environment.
"""

import sys
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from hsijax.app.launch import Refusal
from hsijax.app.overrides import swept_choices
from hsijax.catalogue import SCENES, absence
from hsijax.errors import InputError


class Benchmark(Callback):
    """Its choices become overrides, so that `resume` numbers the jobs as they were."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        scenes = _take(config.hydra, "dataset")
        for scene in scenes[:]:
            if scene in SCENES and (reason := absence(scene)):
                print(f"note: skipped, as {reason}", file=sys.stderr)
                scenes.remove(scene)
        if not scenes:
            raise Refusal(InputError("no scene is at hand; `hsijax dataset=NAME` fetches one"))
        given = config.add_method if OmegaConf.is_list(config.add_method) else [config.add_method]
        added = [str(name) for name in given if name]
        for path in (name for name in added if "." in name):
            ConfigStore.instance().store(group="method", name=path, node={"_target_": path})
        methods = dict.fromkeys([*_take(config.hydra, "method"), *added])
        config.hydra.overrides.task.extend(
            [f"dataset={','.join(scenes)}", f"method={','.join(methods)}"]
        )

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        print(f"\nFor the tables, run `hsijax report` on {config.hydra.sweep.dir}")


def _take(hydra: DictConfig, group: str) -> list[str]:
    """The group's choices on the command line, from which they are removed, or in the config."""
    written: Any = OmegaConf.to_container(hydra.overrides.task, resolve=False)
    typed = [item for item in written if item.startswith(f"{group}=")]
    hydra.overrides.task = [item for item in written if item not in typed]
    override = typed[-1] if typed else f"{group}={hydra.sweeper.params[group]}"
    return swept_choices(override) or [override.partition("=")[2]]
