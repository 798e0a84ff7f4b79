"""Base maps that are white but for one black disc, whose place only pyproj has worked out."""

import contextlib
import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pyproj
import rasterio
from PIL import Image

HALF_EQUATOR_M = 20_037_508.342789244


class Landmark:
    def __init__(self, crs, x, y, radius_m):
        self.crs, self.x, self.y, self.radius_m = crs, x, y, radius_m

    def pixels(self, crs, bounds, size):
        west, south, east, north = bounds
        shares = (np.arange(size) + 0.5) / size
        x, y = np.meshgrid(west + shares * (east - west), north - shares * (north - south))
        x, y = pyproj.Transformer.from_crs(crs, self.crs, always_xy=True).transform(x, y)
        return np.where(np.hypot(x - self.x, y - self.y) <= self.radius_m, 0, 255).astype(np.uint8)

    def write(self, path, crs, reach_m, size=600):
        box = self.x - reach_m, self.y - reach_m, self.x + reach_m, self.y + reach_m
        bounds = pyproj.Transformer.from_crs(self.crs, crs, always_xy=True).transform_bounds(*box)
        profile = {"width": size, "height": size, "count": 1, "dtype": "uint8", "crs": crs}
        transform = rasterio.transform.from_bounds(*bounds, size, size)
        with rasterio.open(path, "w", driver="GTiff", transform=transform, **profile) as file:
            file.write(self.pixels(crs, bounds, size), 1)
        return path

    def answer(self, path):
        """For /xyz/Z/X/Y.png, or for a GetMap of WMS 1.3.0."""
        url = urlsplit(path)
        if url.path.startswith("/xyz/"):
            zoom, col, row = map(int, url.path.removesuffix(".png").split("/")[2:])
            side = 2 * HALF_EQUATOR_M / 2**zoom
            west, north = col * side - HALF_EQUATOR_M, HALF_EQUATOR_M - row * side
            return self.pixels("EPSG:3857", (west, north - side, west + side, north), 256)
        query = dict(parse_qsl(url.query, keep_blank_values=True))
        wanted = {"SERVICE": "WMS", "REQUEST": "GetMap", "VERSION": "1.3.0", "STYLES": ""}
        assert (wanted | {"LAYERS": "a,b", "HEIGHT": query["WIDTH"]}).items() <= query.items()
        box = np.array(query["BBOX"].split(","), float)
        is_north_first = query["CRS"] == "EPSG:31467"
        return self.pixels(
            query["CRS"], box[[1, 0, 3, 2]] if is_north_first else box, int(query["WIDTH"])
        )

    @contextlib.contextmanager
    def served(self):
        landmark = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                png = io.BytesIO()
                Image.fromarray(landmark.answer(self.path)).save(png, "png")
                with contextlib.suppress(ConnectionError):
                    self.send_response(200)
                    self.end_headers()
                    self.wfile.write(png.getvalue())

            def log_message(self, *_):
                pass

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            yield f"http://127.0.0.1:{server.server_address[1]}"
            server.shutdown()
