"""TIFF stacks that say what their pages are: OME, ImageJ, Zeiss LSM and tifffile's own."""

import logging
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hsijax.errors import InputError
from hsijax.io.wavelengths import with_unit

logger = logging.getLogger(__name__)

_AXES = {"T": "times", "Z": "depths", "C": "channels", "S": "colours", "E": "wavelengths"}


def channel_facts(path: Path, count: int) -> list[dict[str, Any]]:
    """Each band's `name` and `wavelength`, where known. A stack of several cubes is refused."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        if not (file.is_ome or file.is_imagej or file.is_lsm or file.is_shaped):
            return [{}] * count
        _check_axes(path, file, count)
        known = _channels(file).items()
    columns = {key: cells for key, cells in known if len(cells) == count and all(cells)}
    return [{key: cells[band] for key, cells in columns.items()} for band in range(count)]


def _check_axes(path: Path, file: Any, count: int) -> None:
    first = file.series[0]
    sizes = zip(first.axes, first.shape, strict=True)
    axes = [(n, _AXES.get(axis, "planes")) for axis, n in sizes if axis not in "YX" and n > 1]
    planes = int(np.prod([n for n, _ in axes]))
    if file.is_ome and 1 < planes < count:
        axes.append((count // planes, "images"))
    held = " x ".join(f"{n} {kind}" for n, kind in axes)
    if len(axes) > 1:
        raise InputError(f"{path}: holds {held}, which is not one cube; save each cube apart")
    if axes and axes[0][1] in ("times", "depths"):  # as ImageJ calls those of any plain stack
        logger.warning("%s: its %s are taken for bands", path, held)
    if planes > count:
        raise InputError(f"{path}: declares {held}, but has {count} pages; is it cut short?")


def _channels(file: Any) -> dict[str, Any]:
    if file.is_lsm:  # each detector's range, in metres
        ranges = np.reshape(file.lsm_metadata.get("ChannelWavelength", ()), (-1, 2))
        return {"wavelength": with_unit(ranges.mean(axis=1).tolist(), "m") or ()}
    if not file.is_ome:
        return {"name": (file.imagej_metadata or {}).get("Labels", ())}
    channels = ElementTree.fromstring(file.ome_metadata).findall(".//{*}Channel")
    unit = channels[0].get("EmissionWavelengthUnit", "nm") if channels else ""
    centres = [float(channel.get("EmissionWavelength", "nan")) for channel in channels]
    names = [channel.get("Name", "") for channel in channels]
    return {"name": names, "wavelength": with_unit(centres, unit) or ()}
