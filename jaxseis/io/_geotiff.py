"""GeoTIFF grids, through rasterio."""

import warnings

import numpy as np

from jaxseis.io._text import Source

MARKS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"


def read(
    source: Source, band: str | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, str]]:
    """The longitudes and latitudes of the pixels' centres, the values, and their unit."""
    try:
        import rasterio
    except ImportError:
        remedy = "Install it with: pip install 'jaxseis[geotiff]'"
        raise source.error("reading a GeoTIFF needs the rasterio package", remedy) from None

    try:
        # It warns of a file with no place on the Earth, which is refused below.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(source.path.resolve(), driver="GTiff") as file,
        ):
            bands = [str(number) for number in file.indexes]
            if (band is None and len(bands) > 1) or band not in (None, *bands):
                remedy = f"Set variable to one of: {', '.join(map(repr, bands))}."
                raise source.error(f"it holds {len(bands)} bands", remedy)
            at, frame, crs = int(band or 1) - 1, file.transform, file.crs
            values = file.read(at + 1, masked=True).astype(float).filled(np.nan)
            values, unit = values * file.scales[at] + file.offsets[at], file.units[at]
    except rasterio.errors.RasterioError as error:
        raise source.error(f"it is not a whole GeoTIFF ({error})", "Is it cut off?") from None
    if frame.is_identity or frame.b or frame.d or (crs and not crs.is_geographic):
        remedy = "Project it first, as with gdalwarp -t_srs EPSG:4326."
        raise source.error("its axes are not longitude and latitude in degrees", remedy)
    rows, columns = (np.arange(count) + 0.5 for count in values.shape)
    return (
        frame.c + frame.a * columns,
        frame.f + frame.e * rows,
        values,
        {"units": unit} if unit else {},
    )
