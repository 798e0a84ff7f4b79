"""Opening a raster with GDAL, whose faults become our own errors."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from isophon.errors import InputError
from isophon.io.spatial.gdal_calls import GDAL_LOCK

_REMEDIES = {
    "AAIGrid": "It needs its header, and a number for each cell. Download or export it again.",
    "SRTMHGT": "A tile must be whole, and keep its name, such as N49E011.hgt.",
}
# GDAL would write an index beside a gzip file, and trust what it remembers of one by its name.
_PLAIN_GZIP = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO", "CPL_VSIL_GZIP_SAVE_INFO": "NO"}


class UnreadableError(InputError):
    """GDAL does not take the file for a raster."""


@contextmanager
def opened(gdal_name: str, driver: str, name: str, **options: str) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

    try:
        with ExitStack() as stack:
            if "/vsigzip/" in gdal_name:
                stack.enter_context(rasterio.Env(**_PLAIN_GZIP))
            with GDAL_LOCK, warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                file = stack.enter_context(rasterio.open(gdal_name, driver=driver, **options))
            yield file
    except (RasterioError, CRSError, UnicodeError) as error:
        remedy = _REMEDIES.get(driver, "Download it again, or export it as a GeoTIFF.")
        reason = str(error.__cause__ or error).replace(gdal_name, name)[:200].rstrip(".")
        raise UnreadableError(f"{name} cannot be read ({reason}). {remedy}") from None
