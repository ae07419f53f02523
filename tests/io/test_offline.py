"""No file makes hsijax reach the network or run code. The only server named is the test's own."""

import http.server
import json
import threading
import zipfile

import pytest
from scenes import SYNTHETIC, write_geotiff

from hsijax.errors import InputError
from hsijax.io import read_scene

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
