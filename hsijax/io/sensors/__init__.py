"""Products that say more of their cube than their format's conventions can.

A sensor whose files hold arrays is a module with one function, `read(file)`. It returns each cube
by its variable's name, with all that the product says of it, or nothing for another's file.
"""

from collections.abc import Callable

from hsijax.io.formats.variables import ArrayFile
from hsijax.io.raster import Raster
from hsijax.io.sensors import dlr as dlr
from hsijax.io.sensors import emit, neon, prisma, tanager
from hsijax.io.sensors.dlr import image_of as image_of

READERS: tuple[Callable[[ArrayFile], dict[str, Raster]], ...] = (
    emit.read,
    prisma.read,
    neon.read,
    tanager.read,
)


def read_products(file: ArrayFile) -> dict[str, Raster]:
    return next(filter(None, (read(file) for read in READERS)), {})
