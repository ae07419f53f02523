"""Keep GDAL from reaching the network or running code, whatever a file asks of it."""

import re
from collections.abc import Callable
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.paths import siblings
from hsijax.io.text import first_text, read_xml

# Clients of services, and formats that only name other data sets, which may be anywhere.
REMOTE_DRIVERS = frozenset(
    {
        *("HTTP", "WMS", "WMTS", "WCS", "OGCAPI", "DAAS", "EEDA", "EEDAI", "PLMOSAIC", "PLSCENES"),
        *("NGW", "STACIT", "STACTA", "GTI", "GDALG", "KMLSUPEROVERLAY", "MRF", "PostGISRaster"),
    }
)
SETTINGS = {
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".none",
    # curl refuses a scheme that it does not know, before it opens any connection.
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
}
_SERVICE = re.compile(
    r"<(GDAL_WMS|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|(\w+:)?(WFS_|WMS_|WMT_MS_)?Capabilities)\b"
    r"|<GDALTileIndexDataset|gdal_streamed_alg",
    re.IGNORECASE,
)
_VIRTUAL = re.compile(r"<(VRTDataset|OGRVRTDataSource)\b", re.IGNORECASE)
_REMOTE = re.compile(r"/vsi|\w://", re.IGNORECASE)
_SOURCES = ("sourcefilename", "sourcedataset", "srcdatasource")
_NOT_PATHS = ("srs", "layersrs", "sourcesrs", "targetsrs", "description", "category")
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


def local_sources(path: Path, check: Callable[[Path], None], depth: int = 0) -> list[Path]:
    """Refuse a file that names a URL or code, and list those that a VRT names, at any depth.

    `check` raises unless its file is in a local format, as GDAL would open it with any driver.
    """
    if not path.is_file():
        return []
    for sidecar in siblings(path, path.name, (".ovr", ".msk", ".aux.xml")):
        start = first_text(sidecar)
        named = (
            re.findall(r'OVERVIEW_FILE"[^<]*', sidecar.read_text(errors="replace"), re.I)
            if sidecar.suffix.lower() == ".xml"
            else []
        )
        if check_start(sidecar, start) or any(map(_REMOTE.search, named)):
            raise refusal(sidecar, "names other data")
    if not check_start(path, first_text(path)):
        return []
    if depth > DEEPEST:
        raise InputError(f"{path}: is a VRT that names itself, or is nested too deeply")
    found = []
    for parent in read_xml(path).iter():
        for element in parent:
            attrs = {key.lower(): value for key, value in element.attrib.items()}
            # GDAL takes an attribute wherever it takes an element.
            for key, text in ((element.tag, element.text or ""), *attrs.items()):
                if key == "pixelfunctioncode" or (
                    key == "pixelfunctionlanguage" and "py" in text.lower()
                ):
                    raise refusal(path, "holds Python code")
                if key in _SOURCES:
                    source = _source(path, text.strip(), attrs.get("relativetovrt", "0"))
                    found += [source, *local_sources(source, check, depth + 1)]
                    if "raw" not in str(parent.attrib).lower():  # whose source is plain bytes
                        check(source)
                elif _REMOTE.search(text) and _may_be_path(key, attrs):
                    raise refusal(path, f"names {text.strip()[:80]!r}")
    return list(dict.fromkeys(found))


def _may_be_path(key: str, attrs: dict[str, str]) -> bool:
    if key == "mdi":  # metadata, which may well cite a web page
        return attrs.get("key", "").lower().endswith(("dataset", "file"))
    return key not in _NOT_PATHS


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
