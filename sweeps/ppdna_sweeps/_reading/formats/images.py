"""Images as matrices of grey levels."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.tally import read_differently

IMAGE_FORMATS = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".gif")
MAX_PIXELS = 2**26
#: Pillow's modes for grey levels of more than 8 bits, which a conversion would cut off at 255.
_DEEP_MODES = ("I", "F", "I;16", "I;16B", "I;16L")
_LUMINANCE = (0.299, 0.587, 0.114)
_COLOUR = "the images are in colour, and are read as grey. To keep the channels, pass arrays from Python"
_TRANSPARENT = "the images are transparent in places, and are read as they look on white"
_CUT = "the images have 16 bits for each channel, of which only the upper 8 are read. Save them as TIFF"
_ORIENTATION, _NO_DATA = 274, 42113  # TIFF's tags


_EXACT_TIFF = "TIFF images are read as they are written"


class Picture(NamedTuple):
    """Grey levels with NaN for what is missing, whether they have more than 8 bits, and what was lost."""

    levels: Array
    is_deep: bool
    notices: tuple[str, ...] = ()


def read_image(path: Path, size: Sequence[int] | None, count: int, codes: MissingCodes) -> Picture:
    """An image, scaled to ``size`` if it is given.

    ``count`` such images must fit within the limit on arrays. That is checked before any is decoded.
    """
    picture = _by_tifffile(path, size, count) or _by_pillow(path, size, count)
    return picture._replace(levels=_scaled(codes.blanked(picture.levels.astype(float)), size))


def _resized(levels: Array, size: Sequence[int] | None) -> Array:
    from PIL import Image

    if size:
        exact = Image.fromarray(levels.astype(np.float32))
        levels = np.asarray(exact.resize((size[-1], size[0]), Image.Resampling.BILINEAR))
    return levels.astype(float)


def _scaled(levels: Array, size: Sequence[int] | None) -> Array:
    """A new pixel is the mean of those that are known, unless most of its own are missing."""
    known = ~np.isnan(levels)
    if known.all() or not size:
        return _resized(levels, size)
    read_differently(3, "missing pixels are left out when an image is scaled")
    shares = _resized(known, size)
    return _resized(np.nan_to_num(levels), size) / np.where(shares > 0.5, shares, np.nan)


def _by_tifffile(path: Path, size: Sequence[int] | None, count: int) -> Picture | None:
    """A TIFF with other values than plain bytes, some of which Pillow reads wrongly; otherwise None."""
    import tifffile

    with path.open("rb") as file:
        if file.read(2) not in (b"II", b"MM"):
            return None
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[0]
        is_grey, is_rgb = page.photometric == 1, page.photometric == 2 and page.samplesperpixel == 3
        if is_grey and page.samplesperpixel > 1 and tuple(page.extrasamples) not in ((1,), (2,)):
            raise InputError(
                f"{path} has {page.samplesperpixel} channels, but a sample is one image. Save each alone"
            )
        if page.dtype.itemsize == 1 and page.dtype.kind != "i" and _NO_DATA not in page.tags:
            return None
        _check_header(path, (page.imagelength, page.imagewidth), len(tiff.pages), size, count)
        is_plain = (
            tiff.byteorder == "<" and is_grey and page.dtype.name in ("uint16", "int16", "int32", "float32")
        )
        if not is_plain or _NO_DATA in page.tags or page.tags.valueof(_ORIENTATION, 1) != 1:
            read_differently(3, _EXACT_TIFF)
        try:
            if not (is_rgb or (is_grey and page.samplesperpixel == 1)):
                raise ValueError("its kind of channels")
            levels = page.asarray().astype(float)
        except (ValueError, ImportError, NotImplementedError):  # some compressions need a further package
            if (
                page.samplesperpixel > 1
                or page.dtype.name not in ("uint16", "int16", "int32", "float32")
                or (tiff.byteorder == ">" and page.dtype.name != "uint16")
            ):
                raise InputError(
                    f"{path} cannot be read exactly. Save it as grey, without compression"
                ) from None
            return _with_gaps(_by_pillow(path, size, count), page)
        if is_rgb:
            levels = np.moveaxis(levels, page.axes.index("S"), -1) @ _LUMINANCE
        upright = _upright(levels, int(page.tags.valueof(_ORIENTATION, 1)))
        return _with_gaps(Picture(upright, page.dtype.itemsize > 1, (_COLOUR,) * is_rgb), page)


def _with_gaps(picture: Picture, page: Any) -> Picture:
    """GDAL's tag names the value that stands for no data."""
    code = page.tags.valueof(_NO_DATA)
    return picture._replace(
        levels=MissingCodes([str(code).strip()] if code else None).blanked(picture.levels.astype(float))
    )


def _upright(levels: Array, orientation: int) -> Array:
    levels = levels.T if orientation >= 5 else levels
    return levels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _by_pillow(path: Path, size: Sequence[int] | None, count: int) -> Picture:
    from PIL import Image, ImageOps

    # Given a path, Pillow maps an uncompressed file to memory, and scrambles one that is to be turned.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            opened = Image.open(file, formats=("PNG", "TIFF", "JPEG", "GIF"))
        except Image.DecompressionBombError:
            raise _too_many_pixels(path) from None
        with opened:
            # A camera's JPEG may carry a preview as a second frame.
            frames = 1 if opened.format == "MPO" else getattr(opened, "n_frames", 1)
            _check_header(path, (opened.height, opened.width), frames, size, count)
            notices = [_CUT] if any(";16" in str(tile[3]) for tile in opened.tile) else []
            if opened.format == "TIFF" and opened.getexif().get(_ORIENTATION, 1) != 1:
                read_differently(3, _EXACT_TIFF)
            upright = ImageOps.exif_transpose(opened) or opened
    if upright.mode in _DEEP_MODES:
        return Picture(np.asarray(upright), True)
    if upright.mode not in ("1", "L") or "transparency" in upright.info:
        channels = upright.convert("RGBA")
        values = np.asarray(channels)
        notices += [_COLOUR] * bool((values[..., :2] != values[..., 1:3]).any())
        if values[..., 3].min() < 255:
            read_differently(3, "transparent pixels are white")
            upright = Image.alpha_composite(Image.new("RGBA", channels.size, "white"), channels)
            notices.append(_TRANSPARENT)
    return Picture(np.asarray(upright.convert("L")), False, tuple(notices))


def _check_header(
    path: Path, shape: tuple[int, int], frames: int, size: Sequence[int] | None, count: int
) -> None:
    if shape[0] * shape[1] > MAX_PIXELS:
        raise _too_many_pixels(path)
    check_size(f"{path}: the matrices", count, *((size[0], size[-1]) if size else shape))
    if frames > 1:
        raise InputError(f"{path} has {frames} frames, but a sample is one image. Save each alone")


def _too_many_pixels(path: Path) -> InputError:
    return InputError(f"{path} has over {MAX_PIXELS:,} pixels, the limit for an image")
