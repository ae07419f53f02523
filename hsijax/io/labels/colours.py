"""Colours for classes that were given none: a name's customary one, or else a distinct one."""

import colorsys
import re
from collections.abc import Sequence

import numpy as np

from hsijax.io.raster import hex_colour

# The first that matches the start of a word serves.
_CUSTOMARY = {
    "wetland|marsh|swamp|bog\\b|mangrove": (70, 160, 150),
    "water(?!melon)|river|lake|sea\\b|ocean|pond\\b|subtidal": (40, 105, 200),
    "forest|tree|wood|conifer|deciduous": (25, 105, 50),
    "shrub|scrub|bush|heath": (135, 140, 60),
    "grass|meadow|herbaceous|pasture|lawn|vegetation|lea(f|ves)\\b": (130, 200, 90),
    "crop|agricultur|farm|arable": (230, 200, 70),
    "urban|built|building|developed|roof|settlement|residential|impervious": (205, 55, 50),
    "road|asphalt|pavement|street|highway|parking": (120, 120, 125),
    "sand|beach|sediment|dune": (235, 215, 165),
    "soil|bare\\b|barren|rock": (160, 115, 75),
    "snow|ice\\b|cloud(?!.?shadow)": (225, 235, 245),
    "shadow|background": (45, 45, 55),
}
_SHADES = (0, 0.35, -0.35, 0.65)  # towards white or black, for several classes of one kind
_APART = 45


def default_colours(names: Sequence[str]) -> list[str]:
    named: dict[int, np.ndarray] = {}
    shades = {kind: iter(_SHADES) for kind in _CUSTOMARY}
    for rank, name in enumerate(names):
        kind = next((k for k in _CUSTOMARY if re.search(f"(?<![a-z])({k})", name.lower())), None)
        if kind and (shade := next(shades[kind], None)) is not None:
            colour = np.array(_CUSTOMARY[kind])
            named[rank] = colour + abs(shade) * (255 * (shade > 0) - colour)
    others = (
        colour
        for colour in map(_distinct, range(10**6))
        if all(np.linalg.norm(colour - taken) > _APART for taken in named.values())
    )
    colours = (named[rank] if rank in named else next(others) for rank in range(len(names)))
    return [hex_colour(*colour.round().astype(int)) for colour in colours]


def _distinct(rank: int) -> np.ndarray:
    # Golden-ratio hues keep any number of classes apart.
    saturation, value = ((0.75, 0.92), (0.85, 0.62), (0.42, 0.98))[rank % 3]
    return 255 * np.array(colorsys.hsv_to_rgb((0.58 + rank * 0.618034) % 1, saturation, value))
