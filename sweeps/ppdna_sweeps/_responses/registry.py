"""From a loss to its kind of response."""

from collections.abc import Mapping
from typing import Any

import ppdna
from ppdna_sweeps._config.schema import SweepFile
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.classes import Classes
from ppdna_sweeps._responses.counts import Counts
from ppdna_sweeps._responses.numbers import Numbers
from ppdna_sweeps._responses.several_classes import SeveralClasses

#: Where a sweep's models differ, the first kind that any has decides how the response is read and split.
KINDS: tuple[type[Response], ...] = (Classes, Counts, Numbers)


def kind_of(loss: str | None) -> type[Response]:
    """The kind of response that a loss fits."""
    return next((kind for kind in KINDS if kind.default_loss == loss), Numbers)


def kind_simulated_as(name: str) -> type[Response]:
    """The kind that a value of ``simulate.response`` draws."""
    return next((kind for kind in KINDS if kind.simulated_as[:1] == (name,)), Numbers)


def kinds_in(file: SweepFile) -> list[type[Response]]:
    """The kinds that a sweep file's losses ask for, in the order of ``KINDS``."""
    losses = (model.loss or file.loss for model in file.models)
    asked = {kind_of(loss.name if loss else None) for loss in losses}
    return [kind for kind in KINDS if kind in asked]


def response_of(name: str, delta: float | None = None) -> Response:
    """The response of a loss. Raises ``ValueError`` if there is no such loss."""
    loss = ppdna.get_loss(name)
    if delta and not isinstance(loss, ppdna.Huber):
        raise ValueError("only the huber loss has a delta")
    return kind_of(name)(ppdna.Huber(delta) if delta else loss)


def stored_response(identity: Mapping[str, Any]) -> Response:
    """The response of a model, or of a whole sweep, from the settings that a folder has of it."""
    if identity.get("classes"):
        return SeveralClasses()
    return response_of(identity["loss"], identity.get("delta"))
