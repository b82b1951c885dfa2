"""Answering an adaptive search: from its earlier sittings, by its helpers, or here."""

import io
import json
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import ppdna
from ppdna._samples import Array
from ppdna._shared import ANSWER_PARTS, Fitted, OpenFold, open_fold
from ppdna_sweeps._methods.helpers.sitting import Paused
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.fit import Cost

Question = Callable[[OpenFold], Any]
TuningOf = Callable[[Workspace], ppdna.Tuning]


class FitSummary(NamedTuple):
    """What a search and its cells need of a ``Solution``. It keeps no samples in memory."""

    gamma: Array
    rank: int
    objective: float
    kkt: float
    gap: float
    converged: bool
    iterations: int
    seconds: float
    reused: bool


class Inquiry:
    """One sitting of a search. The folds are dealt out in turn to this worker and to its helpers."""

    def __init__(self, workspace: Workspace, tuning_of: TuningOf) -> None:
        self._workspace, self._tuning_of = workspace, tuning_of
        self._known: deque[list[Any]] = deque()
        self._new: list[list[Any]] = []
        self._points = 0
        self._spent = Cost(0.0, 0.0)
        for content in workspace.sitting.earlier:
            answers, self._spent = _decoded(content)
            self._known += answers
        workspace.clock.add(self._spent)

    def ask(self, questions: Sequence[Question]) -> list[Any]:
        """Each fold's answer. Raises ``Paused`` at the end of the sitting."""
        if self._known:
            answers = self._known.popleft()
        elif self._new and self._workspace.sitting.is_over:
            progress = _encoded((self._new, self._workspace.clock.cost()))
            raise Paused(progress, f"{self._points} points of its search are fitted")
        else:
            answers = self._answers(questions)
            self._new.append(answers)
        self._points += isinstance(answers[0], Fitted)
        return answers

    def _answers(self, questions: Sequence[Question]) -> list[Any]:
        workspace, helpers = self._workspace, self._workspace.sitting.helpers
        errands = [partial(_answer, self._tuning_of, fold, each) for fold, each in enumerate(questions)]
        shares = [slice(first, None, len(helpers) + 1) for first in range(1, len(helpers) + 1)]
        elsewhere = [partial(_within, workspace.label, workspace.outer, errand) for errand in errands]
        answers: list[Any] = [None] * len(errands)
        folds, waits = range(len(errands)), []
        for helper, share in zip(helpers, shares, strict=True):
            if elsewhere[share] and (wait := helper.start(elsewhere[share])):
                waits.append((share, wait))
        for fold in sorted(set(folds).difference(*(folds[share] for share, _ in waits))):
            answers[fold] = errands[fold](workspace)
        for share, wait in waits:
            with workspace.clock.stopped():
                found = wait()
            answers[share], cost = found or ([errand(workspace) for errand in errands[share]], Cost(0.0, 0.0))
            workspace.clock.add(cost)
        return answers


def _within(
    label: int | None, outer: int | None, errand: Callable[[Workspace], Any], workspace: Workspace
) -> Any:
    return errand(workspace.for_class(label).within(outer))


def _answer(tuning_of: TuningOf, fold: int, question: Question, workspace: Workspace) -> Any:
    answer = question(open_fold(tuning_of(workspace), fold))
    if isinstance(answer, Fitted):
        summary = FitSummary(*(getattr(answer.fit, name) for name in FitSummary._fields))
        return answer._replace(fit=summary)  # type: ignore[arg-type]
    return answer


_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (*ANSWER_PARTS, FitSummary, Cost)}


def _encoded(value: Any) -> bytes:
    """An ``.npz`` file with the arrays, and with the rest as JSON. A folder holds no pickles."""
    arrays: list[Array] = []

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays.append(item)
            return {"array": len(arrays) - 1}
        if isinstance(item, dict):
            return {"dict": [plain(pair) for pair in item.items()]}
        if isinstance(item, tuple | list):
            return {type(item).__name__: list(map(plain, item))}
        return item.item() if isinstance(item, np.generic) else item

    tree, buffer = json.dumps(plain(value)), io.BytesIO()
    np.savez(buffer, *arrays, tree=np.frombuffer(tree.encode(), np.uint8))
    return buffer.getvalue()


def _decoded(content: bytes) -> Any:
    with np.load(io.BytesIO(content)) as arrays:

        def built(item: Any) -> Any:
            if not isinstance(item, dict):
                return item
            ((kind, parts),) = item.items()
            if kind == "array":
                return arrays[f"arr_{parts}"]
            if kind in _RECORDS:
                return _RECORDS[kind](*map(built, parts))
            return {"dict": dict, "tuple": tuple, "list": list}[kind](map(built, parts))

        return built(json.loads(arrays["tree"].tobytes()))
