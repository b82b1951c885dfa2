"""The copies that a folder keeps of the user's modules, and of the small files that a sweep file names."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._storage.folder import checksum, intact
from ppdna_sweeps._storage.store import Store

_CODE = "code"


def copy_name(path: str, content: bytes) -> str:
    """What a file's copy is called."""
    return f"{checksum(content)}-{PureWindowsPath(path).name}"


def keep(store: Store, copies: Mapping[str, bytes]) -> None:
    """Write the copies, by their names, that the folder lacks or that are damaged."""
    folder = store.folder / _CODE
    present = set(folder.names()) if copies else set()
    folder.write_all(
        {
            name: content
            for name, content in copies.items()
            if name not in present or intact(folder, name) is None
        }
    )


def copy_kept_files(source: Store, target: Store) -> None:
    """Give one folder the copies that another keeps."""
    names = [*source.manifest.modules.values(), *source.manifest.files.values()]
    keep(
        target,
        {name: content for name in names if (content := intact(source.folder / _CODE, name)) is not None},
    )


def restored(store: Store, directory: Path) -> dict[str, Path]:
    """Write the modules into a directory, and the other files below it. Returns where each of those is."""
    manifest = store.manifest
    places = {name: f".files/{copy.replace('-', '/', 1)}" for name, copy in manifest.files.items()}
    for place, copy in (
        manifest.modules | {places[name]: copy for name, copy in manifest.files.items()}
    ).items():
        content, path = intact(store.folder / _CODE, copy), directory / place
        if content is None or not path.resolve().is_relative_to(directory.resolve()):
            raise InputError(
                f"{store}/{_CODE}/{copy} is damaged or missing. Restore it, or run the sweep file itself "
                "with --out"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return {name: directory / place for name, place in places.items()}
