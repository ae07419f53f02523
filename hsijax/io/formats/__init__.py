"""From an image file of any format to a `Raster`."""

from hsijax.io.formats.array_axes import as_cube as as_cube
from hsijax.io.formats.array_axes import as_label_map as as_label_map
from hsijax.io.formats.array_axes import check_no_array_options as check_no_array_options
from hsijax.io.formats.array_axes import cube_shapes as cube_shapes
from hsijax.io.formats.opening import open_file as open_file
from hsijax.io.formats.variables import ArrayFile as ArrayFile
from hsijax.io.formats.variables import size_text as size_text
