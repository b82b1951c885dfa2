"""What a sweep folder was made from, and what it asks for."""

import dataclasses
import json
import uuid
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from ppdna_sweeps._messages.remarks import Remark
from ppdna_sweeps._reading import FORMAT, Layout
from ppdna_sweeps._records.keys import slug
from ppdna_sweeps._records.request import Outline, Request, Shard
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.origin import Maker


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """Each command that changes a folder adds one. The latest holds."""

    name: str
    #: The latest sweep file, with its defaults filled in and with no credentials.
    sweep: dict[str, Any]
    #: Where that file's paths start: from the root, and then from the folder.
    directories: list[str]
    identity: Identity
    request: Request
    #: What a study's coefficients are called; None for a simulation.
    names: Layout | None
    #: What a study's report says of its samples.
    about: dict[str, Any] = field(default_factory=dict)
    #: Each scenario's factors.
    factors: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: All that was said while the sweep file and the data were read.
    remarks: list[Remark] = field(default_factory=list)
    #: By its name, each model's section of a sweep file.
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The sections ``simulate`` and ``validation`` of some sweep files, and the ``scenarios`` that each gave.
    designs: list[dict[str, Any]] = field(default_factory=list)
    #: The user's modules by their paths, and the other files by their names in a sweep file: each one's copy.
    modules: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    #: For each of the user's metrics, a hash of its code as it is now.
    metrics: dict[str, str] = field(default_factory=dict)
    #: How often a model has been run again. Checkpoints from before that are not used.
    redone: int = 0
    #: The share of the request that the latest run did, if it did not do it all.
    shard: Shard | None = None
    #: The shards that were merged into the folder.
    merged: list[Shard] = field(default_factory=list)
    #: The rules by which a study was read that some earlier release lacked, each with its first format.
    reading_rules: dict[str, int] = field(default_factory=dict)
    #: What it keeps from the release that began it: defaults by their dotted keys, and those of its grids.
    defaults: dict[str, Any] = field(default_factory=dict)
    grid_defaults: dict[str, Any] = field(default_factory=dict)
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: The length of the hash by which MLflow knows each scenario and model.
    slug_digits: int = 20
    #: Each set of library versions that a driver or a worker has had.
    versions: list[dict[str, str]] = field(default_factory=list)
    #: Who has run it, the latest last.
    makers: list[Maker] = field(default_factory=list)

    def stored(self) -> dict[str, Any]:
        """As JSON holds it."""
        stored = {"format": FORMAT} | dataclasses.asdict(self)
        stored["layout"] = stored.pop("names")
        stored["remarks"] = [remark._asdict() for remark in self.remarks]
        stored["makers"] = [maker._asdict() for maker in self.makers]
        return dict(json.loads(json.dumps(stored)))

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """The inverse of ``stored``."""
        plain = {each.name: stored[each.name] for each in dataclasses.fields(cls) if each.name in stored}
        models = {
            name: Outline(list(map(tuple, results)), *amounts)
            for name, (results, *amounts) in stored["request"]["models"].items()
        }
        parsed: dict[str, Any] = {
            "identity": Identity(**stored["identity"]),
            "request": Request(**stored["request"] | {"models": models}),
            "names": Layout.from_stored(stored["layout"]) if stored["layout"] else None,
            "remarks": [Remark(**remark) for remark in stored["remarks"]],
            "shard": Shard(*stored["shard"]) if stored["shard"] else None,
            "merged": [Shard(*each) for each in stored["merged"]],
            "makers": [Maker(**maker) for maker in stored["makers"]],
        }
        return cls(**plain | parsed)

    def grown_by(self, new: "Manifest") -> "Manifest":
        """``new``, with what this one knows of further scenarios and models, and with its history."""
        identity = self.identity.grown_by(new.identity)
        designs = [
            each
            | {
                "scenarios": [
                    name
                    for name in each["scenarios"]
                    if name in identity.scenarios and name not in new.designed
                ]
            }
            for each in self.designs
        ]
        return dataclasses.replace(
            new,
            identity=identity,
            factors={name: (self.factors | new.factors)[name] for name in identity.scenarios},
            sections={
                name: each for name, each in (self.sections | new.sections).items() if name in identity.models
            },
            designs=[each for each in designs if each["scenarios"]] + new.designs,
            modules=self.modules | new.modules,
            files=self.files | new.files,
            metrics=self.metrics | new.metrics,
            redone=max(self.redone, new.redone),
            defaults=new.defaults | self.defaults,
            grid_defaults=new.grid_defaults | self.grid_defaults,
            id=self.id,
            slug_digits=self.slug_digits,
            versions=self.versions + [each for each in new.versions if each not in self.versions],
            makers=[each for each in self.makers if each not in new.makers] + new.makers,
        )

    @cached_property
    def designed(self) -> dict[str, dict[str, Any]]:
        """The design that gave each scenario."""
        return {name: design for design in self.designs for name in design["scenarios"]}

    def asking(self, request: Request) -> "Manifest":
        """The same with another request, and with a sweep file that has its models and replications."""
        sections = [self.sections[name] for name in request.models if name in self.sections]
        sweep = self.sweep | {"replications": request.replications, "models": sections}
        return dataclasses.replace(self, request=request, sweep=sweep)

    def slug(self, scenario: str, model: str) -> str:
        """What MLflow and the report's pictures know a scenario and model by."""
        return slug(scenario, model, self.slug_digits)
