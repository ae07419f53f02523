"""From a raster to a cube: its usable bands and pixels, and whether it suits a model."""

from hsijax.io.cube.source import CubeSource as CubeSource
from hsijax.io.cube.source import Ranges as Ranges
from hsijax.io.cube.source import scan_cube as scan_cube
