"""What lies on a cube's grid and is no spectrum: further layers, and a mask."""

import functools
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.cube.fill import USUAL_FILL, NoData
from hsijax.io.formats.array_axes import as_layer
from hsijax.io.formats.in_memory import layer_raster
from hsijax.io.formats.opening import distinct_images
from hsijax.io.labels.rasters import laid_on
from hsijax.io.paths import expand, is_paths, is_pattern
from hsijax.io.raster import Extras, Layer, Raster

logger = logging.getLogger(__name__)

SAMPLE_VALUES = 2**20
LARGEST = 1e30  # beyond which a value is a float type's limit, and so fill
GROSS, UNLIKE, MOST_COMPARED = 10, 0.3, 32

Mask = Bool[np.ndarray, "rows cols"]


def with_extras(cube: Raster, layers: Any, mask: Any, nodata: NoData) -> Raster:
    """The cube with those layers, and no data where the mask is not 0 or a layer has none."""
    if layers is None and mask is None:
        return cube
    extras, hidden = cube.extras, np.zeros(cube.shape[:2], bool)
    if mask is not None:
        images = _open("mask", mask, cube)
        for image in images:
            for rows, strip in image.strips():  # a picture's alpha is among its bad bands
                hidden[rows] |= np.any(np.delete(strip, image.bad_bands, axis=2) != 0, axis=2)
        if hidden.all():
            raise InputError(f"{images[0].path}: masks every pixel; it must be 0 on those to keep")
        extras = extras._replace(files=extras.files + _files(images))
    if layers is not None:
        images, guess = (
            _open("layers", layers, cube),
            nodata is None or str(nodata).lower() != "none",
        )
        described = tuple(_examined(image, hidden, guess=guess) for image in images)
        extras = Extras(images, described, extras.hidden, extras.files + _files(images))
    if extras.hidden is not None:
        hidden |= extras.hidden
    return attached(cube, extras._replace(hidden=hidden if hidden.any() else None))


def attached(cube: Raster, extras: Extras) -> Raster:
    hidden = extras.hidden
    read = cube.read if hidden is None else functools.partial(_without, cube, hidden)
    return replace(cube, read=read, extras=extras)


def _without(cube: Raster, hidden: Mask, rows: slice, cols: slice) -> np.ndarray:
    values, gaps = cube.read(rows, cols), hidden[rows, cols, None]
    return np.where(gaps, np.float32("nan"), values) if gaps.any() else values


def _files(images: Sequence[Raster]) -> tuple[Path, ...]:
    return tuple(file for image in images for file in image.files)


def file_and_variable(given: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Of `heights.mat:dsm`. A name that exists is a file's, whatever its characters."""
    path, _, variable = str(given).rpartition(":")
    is_named = path and not Path(given).expanduser().exists()
    is_named = is_named and (Path(path).expanduser().exists() or is_pattern(path))
    return (path, variable) if is_named else (str(given), None)


def _open(key: str, given: Any, cube: Raster) -> tuple[Raster, ...]:
    images = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if is_paths(item) and not isinstance(item, list | tuple):
            pattern, variable = file_and_variable(item)
            files = map(formats.open_file, distinct_images(expand(pattern)))
            images += [as_layer(file, key, variable, cube.shape[:2]) for file in files]
        else:
            images.append(layer_raster(key, item, cube))
    return tuple(laid_on(image, cube) for image in images)


def _examined(image: Raster, hidden: Mask, *, guess: bool) -> Layer:
    """Adds its gaps to what is `hidden`. No guess rests on a value's being dark or far out."""
    step, planes = -(-np.prod(image.shape) // SAMPLE_VALUES), tuple(range(image.shape[2]))
    samples, guessed, before = [], set[float](), np.count_nonzero(hidden)
    for rows, strip in image.strips():
        missing = ~np.isfinite(strip)
        if image.nodata is not None:
            missing |= strip == image.nodata
        if guess:
            fill = (np.isin(strip, USUAL_FILL) | (np.abs(strip) > np.float32(LARGEST))) & ~missing
            guessed.update(np.unique(strip[fill])[:3].tolist())
            missing |= fill
        hidden[rows] |= missing.any(axis=2)
        samples.append(strip[~hidden[rows]][::step].copy())
    if hidden.all():
        raise InputError(f"{image.path}: has no data on any pixel that is to be used")
    if lost := np.count_nonzero(hidden) - before:
        values = ", ".join(f"{value:g}" for value in sorted(guessed))
        why = f"; {values} is taken for that, unless nodata=none" * bool(guessed)
        logger.warning("%s: has no data on %d pixels, which are left out%s", image.path, lost, why)
    ranges = np.quantile(
        image.physical(np.vstack(samples), planes).astype(float), (0.01, 0.5, 0.99), 0
    )
    return Layer(image.path.name, tuple(map(tuple, ranges.T.tolist())))


def check_layers(cube: Raster, wanted: Sequence[Layer], owner: str, *, force: bool | None) -> None:
    """Refuse a cube whose layers are not the `owner`'s: by their number, names, or values.

    Where `force` is None, no key could override a doubt about the values, so that is a notice.
    """
    given = cube.extras.layers
    old, new = (_ranges(layers) for layers in (wanted, given))
    if len(old) != len(new):
        problem = f"{owner} has {_listed(wanted)}, but {cube.path} has {_listed(given)}"
        raise OptionError("layers", problem)
    names, usual = ([layer.name for layer in layers] for layers in (given, wanted))
    sizes, usual_sizes = ([len(layer.ranges) for layer in layers] for layers in (given, wanted))
    found = f"those of {cube.path}, {_listed(given)},"
    if any(a != b and sorted(a) == sorted(b) for a, b in ((names, usual), (sizes, usual_sizes))):
        raise OptionError("layers", f"{found} are in another order; {owner} has {_listed(wanted)}")
    if len(old) and _seem_swapped(old, new):
        problem = f"{found} have values that fit far better in another order"
    elif len(old) and _far_apart(old, new):
        problem = f"{found} have values of another size, as other units or quantities would"
    else:
        return
    problem += f"; {owner} has {_listed(wanted)}"
    if force is False:
        raise OptionError("layers", f"{problem}. If they are right, set force=true")
    logger.warning("layers: %s", problem)


def _ranges(layers: Sequence[Layer]) -> Float[np.ndarray, "planes 3"]:
    return np.reshape([plane for layer in layers for plane in layer.ranges], (-1, 3))


def _listed(layers: Sequence[Layer]) -> str:
    listed = (f"{layer.name} ({len(layer.ranges)} plane(s))" for layer in layers)
    return ", ".join(listed) or "no layers"


def _seem_swapped(old: Float[np.ndarray, "planes 3"], new: Float[np.ndarray, "planes 3"]) -> bool:
    if len(old) > MOST_COMPARED:  # among an embedding's many planes, some match by chance
        return False
    widths = np.ptp(new, axis=1)[:, None] + np.ptp(old, axis=1)[None] + 1e-30
    misfit = np.abs(new[:, None] - old[None]).max(axis=2) / widths
    own = misfit.diagonal()
    return bool(np.sum((own > UNLIKE) & (3 * misfit.min(axis=1) < own)) > 1)


def _far_apart(old: Float[np.ndarray, "planes 3"], new: Float[np.ndarray, "planes 3"]) -> bool:
    """A narrower range is no sign, as flat ground has one."""
    reach = GROSS * np.ptp(old, axis=1)
    is_far = (np.abs(new[:, 1] - old[:, 1]) > reach) | (np.ptp(new, axis=1) > 5 * reach)
    return bool(np.any(is_far & (reach > 0)))
