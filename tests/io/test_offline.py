"""No file makes hsijax reach the network or run code. The only server named is the test's own."""

import http.server
import json
import threading
import zipfile

import numpy as np
import pytest
import rasterio.shutil
from scenes import SYNTHETIC, write_envi, write_geotiff

from hsijax.errors import InputError
from hsijax.io import read_scene
from hsijax.io.formats import offline

VRT = (
    '<VRTDataset rasterXSize="36" rasterYSize="30"><VRTRasterBand dataType="Float32" band="1"{}>'
    "{}</VRTRasterBand></VRTDataset>"
)
WMS = (
    '<GDAL_WMS><Service name="TMS"><ServerUrl>{}/${{z}}</ServerUrl></Service><DataWindow>'
    "<UpperLeftX>0</UpperLeftX><UpperLeftY>1</UpperLeftY><LowerRightX>1</LowerRightX>"
    "<LowerRightY>0</LowerRightY><TileLevel>0</TileLevel></DataWindow></GDAL_WMS>"
)
OGR = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'  # noqa: E501


def naming(source):
    element = f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>'
    return VRT.format("", f"<SimpleSource>{element}</SimpleSource>")


@pytest.fixture
def url(tmp_path, monkeypatch):
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def parse_request(self):
            requests.append(self.raw_requestline)
            return False

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    write_geotiff("cube.tif", SYNTHETIC.cube)
    write_geotiff("truth.tif", SYNTHETIC.ids[..., None])
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a"
        server.shutdown()
    assert requests == []


@pytest.mark.parametrize("source", ["/vsicurl/{}", "{}", 'NETCDF:"{}":a', "inner.vrt", "wms.xml"])
def test_a_vrt_that_names_a_server_at_any_depth(url, source, tmp_path):
    (tmp_path / "wms.xml").write_text(WMS.format(url))
    (tmp_path / "inner.vrt").write_text(naming(f"/vsicurl/{url}"))
    (tmp_path / "a.vrt").write_text(naming(source.format(url)))
    for files in (("a.vrt", "truth.tif"), ("cube.tif", "a.vrt"), ("wms.xml", "truth.tif")):
        with pytest.raises(InputError, match="local data only"):
            read_scene(*files)


def test_a_sidecar_that_names_a_server(url, tmp_path):
    (tmp_path / "cube.tif.ovr").write_text(WMS.format(url))
    with pytest.raises(InputError, match="local data only"):
        read_scene("cube.tif", "truth.tif")


def test_a_vrt_that_holds_code(url, tmp_path, monkeypatch):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    code = (
        "<PixelFunctionType>f</PixelFunctionType><PixelFunctionLanguage>Python"
        "</PixelFunctionLanguage><PixelFunctionCode>def f(*a, **k): open('ran', 'w')"
        "</PixelFunctionCode>"
    )
    (tmp_path / "a.vrt").write_text(VRT.format(' subClass="VRTDerivedRasterBand"', code))
    with pytest.raises(InputError, match="holds Python code"):
        read_scene("a.vrt", "truth.tif")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["a.vrt", "a.geojson", "a.zip", "wfs.xml"])
def test_vector_files_that_name_a_server(url, name, tmp_path):
    crs = {"type": "link", "properties": {"href": url}}
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": []})
    )
    (tmp_path / "a.vrt").write_text(OGR.format(url))
    (tmp_path / "wfs.xml").write_text(f"<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>")
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write("a.vrt", "fields.shp")
    with pytest.raises(InputError, match="local data only"):
        read_scene("cube.tif", name)


ERS = """DatasetHeader Begin
Version = "6.0"
DataFile = "{}"
DataSetType = {}
ByteOrder = LSBFirst
RasterInfo Begin
CellType = Unsigned8BitInteger
NrOfLines = 30
NrOfCellsPerLine = 36
NrOfBands = 1
RasterInfo End
DatasetHeader End
"""


@pytest.mark.parametrize("way", ["a.ers", "outer.vrt", "truth.tif.msk", "a.img.msk", "overviews"])
def test_a_file_that_hands_over_to_a_vrt(way, url, tmp_path):
    (tmp_path / "inner.vrt").write_text(naming(f'NETCDF:"{url}":a'))
    (tmp_path / "outer.vrt").write_text(naming("a.ers"))
    write_envi(tmp_path / "a.img", SYNTHETIC.ids[..., None])
    for name in {"a.ers", way} - {"outer.vrt", "overviews"}:
        (tmp_path / name).write_text(ERS.format("inner.vrt", "Translated"))
    if way == "overviews":
        tag = '<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">inner.vrt</MDI></Metadata>'
        (tmp_path / "truth.tif.aux.xml").write_text(f"<PAMDataset>{tag}</PAMDataset>")
    with pytest.raises(InputError, match="local data only"):
        read_scene("cube.tif", "truth.tif" if way == "overviews" else way.removesuffix(".msk"))


@pytest.mark.parametrize("name", ["a.ers", "a.pix", "a.cub", "a.ntf", "a.vic", "a.bil", "a.xml"])
def test_local_formats_are_read(name, url):
    drivers = {"a.xml": "PDS4", "a.vic": "VICAR", "a.bil": "EHdr"}
    rasterio.shutil.copy("cube.tif", name, driver=drivers.get(name))
    if name == "a.xml":  # GDAL 3.9 writes the label, but leaves most of the values 0
        SYNTHETIC.cube.astype("<f4").tofile("a.img")
    np.testing.assert_array_equal(read_scene(name, None).cube(), SYNTHETIC.cube)


@pytest.mark.parametrize("name", ["a.txt", "a", "a.csv", "a.vrt"])
@pytest.mark.parametrize("key", ["crs", "CRS", "\\u0063rs"])
def test_a_linked_crs_under_any_name(name, key, url, tmp_path):
    crs = json.dumps({"properties": {"href": url, "more": {"a": {}}}, "type": "link"})
    text = f'{{"type": "FeatureCollection", "features": [], "{key}": {crs}}}'
    (tmp_path / "a.txt").write_text(text)
    (tmp_path / name).write_text(OGR.format("a.txt") if name == "a.vrt" else text)
    with pytest.raises(InputError, match="local data only"):
        read_scene("cube.tif", name)


def test_each_source_of_nested_vrts_is_opened_once(url, tmp_path):
    def stack(source):
        band = naming(source).partition(">")[2].removesuffix("</VRTDataset>")
        return f'<VRTDataset rasterXSize="36" rasterYSize="30">{band * 20}</VRTDataset>'

    (tmp_path / "inner.vrt").write_text(stack("cube.tif"))
    (tmp_path / "outer.vrt").write_text(stack("inner.vrt"))
    checked = []
    offline.local_sources(tmp_path / "outer.vrt", checked.append)
    assert [path.name for path in checked] == ["cube.tif", "inner.vrt"]
