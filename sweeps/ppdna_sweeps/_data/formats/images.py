"""Images as matrices of grey levels."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import check_size

IMAGE_FORMATS = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".gif")
MAX_PIXELS = 2**26
#: Pillow's modes for grey levels of more than 8 bits, which a conversion would cut off at 255.
_DEEP_MODES = ("I", "F", "I;16", "I;16B", "I;16L")


def read_image(path: Path, size: Sequence[int] | None, count: int) -> tuple[Array, str]:
    """The grey levels, scaled to ``size`` if it is given, and their depth in words.

    ``count`` such images must fit within the limit on arrays. That is checked before any is decoded.
    """
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            opened = Image.open(path, formats=("PNG", "TIFF", "JPEG", "GIF"))
    except Image.DecompressionBombError:
        raise _too_many_pixels(path) from None
    with opened:
        _check_header(path, opened, size, count)
        upright = ImageOps.exif_transpose(opened) or opened
        is_deep = upright.mode in _DEEP_MODES
        levels = np.asarray(upright if is_deep else upright.convert("L"))
    depth = "more than 8 bits" if is_deep else "8 bits"
    if size:
        exact = Image.fromarray(levels.astype(np.float32))
        levels = np.asarray(exact.resize((size[-1], size[0]), Image.Resampling.BILINEAR))
    return levels, depth


def _check_header(path: Path, image: Any, size: Sequence[int] | None, count: int) -> None:
    if image.height * image.width > MAX_PIXELS:
        raise _too_many_pixels(path)
    shape = (size[0], size[-1]) if size else (image.height, image.width)
    check_size(f"{path}: the matrices", count, *shape)
    # A camera's JPEG may carry a preview as a second frame.
    if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
        raise InputError(f"{path} has {image.n_frames} frames, but a sample is one image. Save each alone")


def _too_many_pixels(path: Path) -> InputError:
    return InputError(f"{path} has over {MAX_PIXELS:,} pixels, the limit for an image")
