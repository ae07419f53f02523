"""Products that say more of their cube than their format's conventions can.

A sensor is a module with one function, `read(file)`. It takes what the format's reader made of a
file, and returns the cube with all that the product says of it, or None for another's file.
"""

from collections.abc import Callable

from hsijax.io.formats.variables import ArrayFile
from hsijax.io.raster import Raster
from hsijax.io.sensors import dlr, emit, neon, prisma
from hsijax.io.sensors.dlr import image_of as image_of

READERS: tuple[Callable[[Raster | ArrayFile], Raster | None], ...] = (
    emit.read,
    prisma.read,
    neon.read,
    dlr.read,
)


def read_product(file: Raster | ArrayFile) -> Raster | None:
    return next(filter(None, (read(file) for read in READERS)), None)
