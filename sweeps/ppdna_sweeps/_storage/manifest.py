"""What a sweep folder was made from."""

import dataclasses
import json
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import Remark
from ppdna_sweeps._reading import FORMAT, Layout
from ppdna_sweeps._records.request import Request, Shard, TaskOutline
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.migration import migrated
from ppdna_sweeps._storage.origin import Maker


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The content of ``manifest.json``."""

    name: str
    #: The latest sweep file, with every default filled in.
    sweep: dict[str, Any]
    #: Where that file's paths start. In a stored manifest, it is relative to the folder.
    directory: str
    identity: Identity
    request: Request
    #: What a study's coefficients are called; None for a simulation.
    names: Layout | None
    #: What a study's report says of its samples. Formats 1 and 2 lack it.
    about: dict[str, Any] = field(default_factory=dict)
    #: Each scenario's factors.
    factors: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: All that was said while the sweep file and the data were read.
    remarks: list[Remark] = field(default_factory=list)
    #: The name of the model that each section of the sweep file gives.
    section_names: list[str] = field(default_factory=list)
    #: For each of the user's metrics, a number that stands for its code as it is now.
    metrics: dict[str, int] = field(default_factory=dict)
    #: The models that are being run again, until that is finished.
    redoing: list[str] = field(default_factory=list)
    #: The share of the request that the latest run did, if it did not do it all.
    shard: Shard | None = None
    #: The finished shards that were merged into the folder. Number 0 only tells how many there are.
    merged: list[Shard] = field(default_factory=list)
    #: The rules by which a study was read that some earlier release lacked, each with its first format.
    reading_rules: dict[str, int] = field(default_factory=dict)
    #: For each model whose stored numbers have since been corrected, the keys of those ``CORRECTIONS``.
    outdated: dict[str, list[str]] = field(default_factory=dict)
    #: The defaults that it keeps from the release that began it, by their dotted keys.
    defaults: dict[str, str] = field(default_factory=dict)
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    begun_in_format: int = FORMAT
    #: Each set of library versions that the sweep has been run with.
    versions: list[dict[str, str]] = field(default_factory=list)
    #: Who has run it, the latest last.
    makers: list[Maker] = field(default_factory=list)

    def to_json(self) -> str:
        """As it is stored."""
        stored = {"format": FORMAT} | dataclasses.asdict(self)
        stored["layout"] = stored.pop("names")
        stored["remarks"] = [remark._asdict() for remark in self.remarks]
        stored["makers"] = [maker._asdict() for maker in self.makers]
        return json.dumps(stored, indent=1)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """From the parsed file, in the current format."""
        request = stored["request"]
        tasks = [
            TaskOutline(kind, model, tuple(place), cells) for kind, model, place, cells in request["tasks"]
        ]
        return cls(
            name=stored["name"],
            sweep=stored["sweep"],
            directory=stored["directory"],
            identity=Identity(**stored["identity"]),
            request=Request(request["replications"], request["scenarios"], tasks),
            names=Layout.from_stored(stored["layout"]) if stored["layout"] else None,
            about=stored["about"],
            factors=stored["factors"],
            remarks=[Remark(**remark) for remark in stored["remarks"]],
            section_names=stored["section_names"],
            metrics=stored["metrics"],
            redoing=stored["redoing"],
            shard=Shard(*stored["shard"]) if stored["shard"] else None,
            merged=[Shard(*each) for each in stored["merged"]],
            reading_rules=stored["reading_rules"],
            outdated=stored["outdated"],
            defaults=stored["defaults"],
            id=stored["id"],
            begun_in_format=stored["begun_in_format"],
            versions=stored["versions"],
            makers=[Maker(**maker) for maker in stored["makers"]],
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        """From a ``manifest.json`` of any released format."""
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] > FORMAT:
                raise InputError(f"{path.parent} has format {stored['format']}; upgrade ppdna to open it")
            return cls.from_stored(migrated(stored, path.parent))
        except OSError:
            raise InputError(
                f"{path.parent} is not a sweep folder: it has no readable manifest.json"
            ) from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}); restore it from a copy") from None
