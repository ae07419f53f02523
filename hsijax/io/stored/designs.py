"""How a sample was drawn, as one cell for each point, which survives sorting and spreadsheets.

The cell is scrambled, as whoever fills in the classes must not see which points the map takes for
one class. That hides it from a glance, and is no secret.
"""

import base64
import hashlib
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

_VERSION = "S1"
_LAYOUT = struct.Struct("<IIIHd")


class Stratum(NamedTuple):
    """A class of the sampled map, its `pixels`, and the `points` that were drawn from them.

    Attributes:
        strata: how many the sample has.
        area: that of them all, in hectares, or in pixels on a map with no CRS.
    """

    id: int
    pixels: int
    points: int
    strata: int
    area: float


def excluded_file(sample: Path) -> Path:
    """Where the labelling page keeps the labels whose pixels its sample could not draw."""
    return sample.with_name(f"{sample.stem}_excluded.tif")


def to_cell(stratum: Stratum, number: int) -> str:
    plain = _LAYOUT.pack(*stratum)
    salt = hashlib.shake_128(plain + str(number).encode()).digest(4)
    body = plain + zlib.crc32(plain).to_bytes(4)
    return _VERSION + base64.b32encode(salt + _scrambled(body, salt)).decode()


def from_cell(cell: str) -> Stratum:
    """Raises ValueError if it was changed."""
    raw = base64.b32decode(cell.removeprefix(_VERSION))
    body = _scrambled(raw[4:], raw[:4])
    if len(body) != _LAYOUT.size + 4 or zlib.crc32(body[:-4]).to_bytes(4) != body[-4:]:
        raise ValueError(cell)
    return Stratum(*_LAYOUT.unpack(body[:-4]))


def _scrambled(body: bytes, salt: bytes) -> bytes:
    return bytes(
        a ^ b for a, b in zip(body, hashlib.shake_128(salt).digest(len(body)), strict=True)
    )
