"""The penalties that a model can put on one block: a class, or a sum of two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ppdna._numerics.types import Shape
from ppdna._registry import penalty_class
from ppdna.penalties._base import Penalty
from ppdna.penalties._lasso import Lasso


@dataclass(frozen=True)
class SumFamily:
    """Sums of two penalties, with the class attributes of a ``Penalty``.

    Each term has one α, which sets all of that term's strengths.
    """

    classes: tuple[type[Penalty], ...]
    strengths = 2

    @property
    def __name__(self) -> str:
        return " + ".join(kind.__name__ for kind in self.classes)

    @property
    def grouped(self) -> bool:
        """Whether a term takes ``groups``."""
        return any(kind.grouped for kind in self.classes)

    @property
    def on_graph(self) -> bool:
        """Whether a term takes ``edges``."""
        return any(kind.on_graph for kind in self.classes)

    @property
    def weighted(self) -> bool:
        """Whether both terms take ``weights``."""
        return all(kind.weighted for kind in self.classes)


Family = type[Penalty] | SumFamily
#: A penalty class or its name, or a list of two for their sum.
FamilyLike = str | Family | Sequence[str | type[Penalty]]


def member(family: Family, strengths: Sequence[float], shape: Shape, options: dict[str, Any]) -> Penalty:
    """The family's penalty at these strengths, not yet bound. Each term gets the ``options`` it takes."""
    if isinstance(family, SumFamily):
        first, second = terms_of(family)
        own, rest = strengths[: first.strengths], strengths[first.strengths :]
        return member(first, own, shape, options) + member(second, rest, shape, options)
    takes = {"groups": family.grouped, "edges": family.on_graph, "weights": family.weighted}
    taken = {name: value for name, value in options.items() if takes.get(name)}
    if family is Lasso and options.get("lasso_weights") is not None:
        taken["weights"] = options["lasso_weights"]
    return family.at(tuple(strengths), shape, **taken)


def family_of(given: FamilyLike) -> Family:
    """What a ``Model``'s ``matrix`` or ``vector`` argument stands for."""
    if isinstance(given, SumFamily):
        return given
    if isinstance(given, str) or not isinstance(given, Sequence):
        return penalty_class(given)
    classes = tuple(map(penalty_class, given))
    if len(classes) == 1:
        return classes[0]
    if len(classes) != 2:
        raise ValueError(f"a sum is a list of two penalties, but {list(given)!r} has {len(classes)}")
    if classes[0] is classes[1]:
        raise ValueError(f"a sum needs two different penalties, but has {classes[0].__name__} twice")
    return SumFamily(classes)


def classes_of(family: Family) -> tuple[type[Penalty], ...]:
    """The classes that were named."""
    return family.classes if isinstance(family, SumFamily) else (family,)


def terms_of(family: Family) -> tuple[type[Penalty], ...]:
    """The class of each term that is fitted."""
    if isinstance(family, SumFamily):
        return tuple(kind.in_a_sum() for kind in family.classes)
    return (family,)


def alpha_of_each_strength(family: Family, first: float, second: float) -> tuple[float, ...]:
    """Which of a block's two α values sets each of its strengths."""
    if isinstance(family, SumFamily):
        one, other = terms_of(family)
        return (first,) * one.strengths + (second,) * other.strengths
    return (first,) + (second,) * (family.strengths - 1)
