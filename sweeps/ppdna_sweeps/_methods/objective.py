"""The settings that every kind of model takes from its section, or else from the sweep file."""

from typing import Any, NamedTuple

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import LossSection, SweepFile
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.registry import response_of
from ppdna_sweeps._sources.base import Source


class Objective(NamedTuple):
    """A response with its loss, and whether an intercept goes with it."""

    response: Response
    intercept: bool

    @property
    def loss(self) -> ppdna.Loss:
        """What is minimised."""
        return self.response.loss

    @property
    def identity(self) -> dict[str, Any]:
        """As a folder records it."""
        return {
            "loss": self.loss.name,
            "delta": getattr(self.loss, "delta", None),
            "intercept": self.intercept,
        }


def objective_of(own: LossSection | None, file: SweepFile, source: Source) -> Objective:
    """For a model with its ``own`` loss, or with none."""
    chosen = own or file.loss or LossSection(name=source.kind.default_loss)
    response = response_of(chosen.name, chosen.delta)
    return Objective(response, source.needs_intercept(response) if file.intercept is None else file.intercept)


def shared_settings(config: Config, source: Source) -> dict[str, Any]:
    """What decides the samples of every scenario, and the loss by which the models are ranked."""
    file = config.file
    try:
        objective = objective_of(None, file, source)
    except ValueError as error:
        raise config.error(("loss",), str(error)) from None
    return {
        "source": "data" if file.data else "simulate",
        "seed": file.seed,
        **objective.identity,
        **source.shared,
        **({"draws": "shared"} if file.simulate and file.simulate.draws == "shared" else {}),
    }
