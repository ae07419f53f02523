"""`hsijax label`: paint labels in the browser, and watch the map."""

import os
import sys

from omegaconf import DictConfig

from hsijax import labeller
from hsijax.app import build
from hsijax.reports.tables import printable


def main(config: DictConfig) -> None:
    method, scene = build.build_method(config), build.build_partial_scene(config, also=None)
    output = config.output or ("labels" if len(scene.members) > 1 else "labels.tif")
    # With no screen, Python would start a text browser in this terminal.
    has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {
        *os.environ
    }
    given = build.settings(config)
    server = labeller.start(
        *(scene, output, method),
        **{key: given[key] for key in ("preprocess", "port", "count", "seed", "tile")},
        browser=bool(config.browser and has_screen),
        name=build.method_name(config),
    )
    print(f"Open {server.address}")
    print(f"Every stroke is kept in {printable(output)}. Press Ctrl+C to stop.", flush=True)
    server.wait()
