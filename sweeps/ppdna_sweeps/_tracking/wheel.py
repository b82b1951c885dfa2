"""This installation of ppdna as a wheel. ppdna is on no package index, so a logged model brings its own."""

import base64
import hashlib
import io
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

import ppdna

NAME = f"ppdna-{ppdna.__version__}-py3-none-any.whl"


@cache
def wheel() -> bytes:
    """The content of the file."""
    files = {}
    for folder in (Path(ppdna.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[path.relative_to(folder.parent).as_posix()] = path.read_bytes()
    about = f"ppdna-{ppdna.__version__}.dist-info"
    needs = [
        f"Requires-Dist: {each}\n" for each in metadata.requires("ppdna") or () if "extra ==" not in each
    ]
    files[f"{about}/METADATA"] = (
        f"Metadata-Version: 2.1\nName: ppdna\nVersion: {ppdna.__version__}\n{''.join(needs)}".encode()
    )
    files[f"{about}/WHEEL"] = (
        b"Wheel-Version: 1.0\nGenerator: ppdna\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    )
    record = [f"{name},sha256={_hash(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{about}/RECORD"] = "".join((*record, f"{about}/RECORD,,\n")).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _hash(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
