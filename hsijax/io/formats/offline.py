"""Keep GDAL from reaching the network or running code: only formats known to be local are read."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.paths import siblings
from hsijax.io.text import first_text, read_xml

# Those that read the file's own bytes, or plain bytes beside it. A VRT's sources are checked.
LOCAL_DRIVERS = frozenset(
    {
        *("GTiff", "JP2OpenJPEG", "HFA", "NITF", "GPKG", "KEA", "Zarr", "VRT"),
        *("PNG", "JPEG", "BMP", "GIF", "BIGGIF", "WEBP", "PNM", "TGA", "SGI", "FITS"),
        *("ENVI", "EHdr", "GenBin", "LAN", "PAux", "RST", "SAGA", "RRASTER", "ILWIS", "PCRaster"),
        *("AAIGrid", "AIG", "GRASSASCIIGrid", "GSAG", "GSBG", "GS7BG", "SRTMHGT", "DTED", "GRIB"),
        *("netCDF", "HDF5", "HDF5Image", "ISCE", "ROI_PAC", "VICAR", "ISIS2", "PDS4", "RMF"),
        *("ERS", "PDS", "ISIS3", "PCIDSK"),  # once `check_header` has passed them
    }
)
# A word that marks each of these headers, and the one that makes it open a file with any driver.
_DELEGATING = {
    b"datasetheader": b"translated",
    b"_version_id": b"=compressed_file",
    b"isiscube": b"geotiff",
}
SETTINGS = {
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # so that it finds only the sidecars that we do
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".none",
    # A second line of defence, which no_proxy undoes: curl refuses a scheme that it does not know.
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
}
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SERVICE = re.compile(
    r"<(GDAL_WMS|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|(\w+:)?(WFS_|WMS_|WMT_MS_)?Capabilities)\b"
    r"|<GDALTileIndexDataset|gdal_streamed_alg|stac_version|<MRF_META",
    re.IGNORECASE,
)
_VIRTUAL = re.compile(r"<(VRTDataset|OGRVRTDataSource)\b", re.IGNORECASE)
_REMOTE = re.compile(r"/vsi|\w://", re.IGNORECASE)
_SOURCES = re.compile(r"\w*(filename|dataset)(_\w+)?|srcdatasource|dempath|overview_file")
_FREE_TEXT = ("description", "category", "mdi", "f")
DEEPEST = 8


def refusal(path: Path, what: str) -> InputError:
    return InputError(
        f"{path}: {what}, and hsijax reads local data only; "
        "if you trust it, make a plain copy with gdal_translate or ogr2ogr"
    )


def check_start(path: Path, start: str) -> bool:
    """Refuse a service's description, and say whether the text begins a virtual file."""
    if _SERVICE.search(start):
        raise refusal(path, "describes a web service or a pipeline")
    return bool(_VIRTUAL.search(start))


def check_header(path: Path) -> None:
    """Refuse a header that hands its image over to another file. Opening it would be too late."""
    with path.open("rb") as file:
        start = file.read(368)
        header = [start + file.read(2**14)]
        words = [word for mark, word in _DELEGATING.items() if mark in header[0].lower()]
        while words and header[-1] and 0 not in header[-1]:  # it ends where the data begins
            header.append(file.read(2**20))
    text = re.sub(rb"[\s\"'\\-]", b"", b"".join(header).lower())
    linked = start.startswith(b"PCIDSK") and start[360:364] == b"FILE"
    if linked or any(word in text for word in words):
        raise refusal(path, "is a header that names another data set")


def sidecars(path: Path) -> Iterator[Path]:
    """Its overviews and masks, and theirs, which GDAL would open with any driver."""
    for sidecar in siblings(path, path.name, (".ovr", ".msk")):
        with sidecar.open("rb") as file:
            start = file.read(4)
        if start and not start.startswith((*TIFF_MARKS, b"EHFA")):
            raise refusal(sidecar, "is not a TIFF file")
        yield from (sidecar, *sidecars(sidecar)) if start else ()


def local_sources(path: Path, check: Callable[[Path], object]) -> list[Path]:
    """Refuse a file that names a URL or code, and list those that a VRT names, at any depth.

    `check` raises unless its file is in a local format, as GDAL would open it with any driver.
    """
    found: dict[Path, bool] = {}

    def visit(file: Path, depth: int) -> None:
        if not file.is_file() or not check_start(file, first_text(file)):
            return
        if depth > DEEPEST:
            raise InputError(f"{path}: is a VRT that names itself, or is nested too deeply")
        for source, is_raw in dict.fromkeys(_named_in(file)):
            if not is_raw and not found.get(source):
                visit(source, depth + 1)
                check(source)
            found[source] = found.get(source) or not is_raw

    visit(path, 0)
    return list(found)


def _named_in(vrt: Path) -> Iterator[tuple[Path, bool]]:
    """Each source, and whether it is read as plain bytes."""
    for parent in read_xml(vrt).iter():
        is_raw = any(value.lower() == "vrtrawrasterband" for value in parent.attrib.values())
        for element in parent:
            attrs = {key.lower(): value for key, value in element.attrib.items()}
            named = attrs.get("key", attrs.get("name", "")).lower()
            is_path = element.tag == "argument" or named in (
                "x_dataset",
                "y_dataset",
                "overview_file",
            )
            # GDAL takes an attribute wherever it takes an element.
            for key, text in (
                (named if is_path else element.tag, element.text or ""),
                *attrs.items(),
            ):
                text = text.strip()
                if key in ("pixelfunctioncode", "srcsql") or (
                    key == "pixelfunctionlanguage" and "py" in text.lower()
                ):
                    raise refusal(vrt, f"holds {'SQL' if key == 'srcsql' else 'Python code'}")
                if text and _SOURCES.fullmatch(key):
                    source = _source(vrt, text, attrs.get("relativetovrt", "0"))
                    yield source, is_raw and parent.tag == "vrtrasterband"
                elif key not in _FREE_TEXT and _REMOTE.search(
                    text.partition("[")[0]
                ):  # as WKT cites
                    raise refusal(vrt, f"names {text[:80]!r}")


def _source(path: Path, text: str, relative: str) -> Path:
    inner = re.fullmatch(r'(?:NETCDF|HDF5|ZARR):"([^"]+)":[\w/ .-]+', text, re.IGNORECASE)
    name = inner[1] if inner else text
    # A colon is a driver's prefix, unless it follows a drive's letter.
    if _REMOTE.search(name) or re.match(r"\w\w+:|\s*[<{]", name):
        raise refusal(path, f"names {text[:80]!r}")
    source = path.parent / name if relative.lower() not in ("0", "false", "no") else Path(name)
    if not source.exists():
        raise InputError(f"{path}: names {source}, and there is no such file")
    return source
