"""The colours of classes that were given none."""

import numpy as np
from scenes import SYNTHETIC

import hsijax


def test_default_colours_follow_the_names():
    names = {2: "Mixed forest", 5: "open_water", 300: "Street"}
    colours = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids, names=names).legend.colours
    forest, water, street = (list(bytes.fromhex(colour[1:])) for colour in colours)
    assert (np.argmax(forest), np.argmax(water), np.ptp(street) < 10) == (1, 2, True)
