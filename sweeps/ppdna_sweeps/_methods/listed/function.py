"""The user's own method, as a plain function of the matrices, the covariates and the response."""

import contextlib
import copy
import inspect
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np

from ppdna._samples import Samples
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Fit
from ppdna_sweeps._methods.listed.base import ListedMethod
from ppdna_sweeps._methods.listed.foreign import global_seed, noting_convergence, require_weights, targets
from ppdna_sweeps._methods.listed.returned import WrongReturn, fit_from
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._user_code.loading import failure_in

_MOST_BYTES = 50 * 2**20


class FunctionMethod(ListedMethod):
    """``function(X, Z, y, rng, **params, **settings)`` returns coefficients, or a function that predicts."""

    def __init__(
        self, section: ModelSection, config: Config, source: Source, function: Callable[..., Any]
    ) -> None:
        self.code, self._params = (function,), section.params or {}
        self.files = _read_files(config, section.files or [])
        identity = {"function": section.function, "params": self._params, "files": sorted(self.files)}
        name = section.name or str(section.function).partition(":")[2]
        super().__init__(name, section, config, source, section.tuned_arguments(), identity)

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if section.function is None:
            return None
        section.allow_only("a function", "function", "params", "tune", "files")
        function = config.code.load(section.function, "function")
        if not callable(function):
            raise ValueError(f"{section.function} is not a function")
        return cls(section, config, source, function)

    def check(self, source: Source, replications: int) -> None:
        super().check(source, replications)
        takes_weights = "sample_weight" in inspect.signature(self.code[0]).parameters
        require_weights(self.name, takes_weights, self.response, source)

    def try_out(self, source: Source) -> None:
        """It is enough that one of the settings works, since a cell that fails only drops out of tuning."""
        workspace, first_failure = Workspace(source, 0, None, 0 if source.labels else None), None
        training = workspace.splits.split(0).training
        for settings in self.combinations:
            try:
                fit = next(self.fit_with(training, [settings], workspace.seed))
                fit.predictor(training)
            except WrongReturn as error:
                if not error.may_depend_on_settings:
                    raise ValueError(f"in {source.name}, {self.name} {error}") from None
                first_failure = first_failure or str(error)
            except SystemExit:
                return  # its tasks will fail, and be named
            except Exception as error:  # the user's code may raise anything
                first_failure = first_failure or f"failed {failure_in(error, 'as f(X, Z, y, rng, **params)')}"
            else:
                return
        raise ValueError(f"in {source.name}, {self.name} {first_failure}")

    def fit_with(self, training: Samples, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        for each in settings:
            yield self._fit(training, each, seed)

    def _fit(self, samples: Samples, settings: dict[str, Any], seed: int) -> Fit:
        y, weights = targets(self.response, samples)
        arguments = copy.deepcopy(self._params | settings)
        if weights is not None:
            arguments["sample_weight"] = weights.copy()
        folder = _folder_with(self.files)

        @contextlib.contextmanager
        def surroundings() -> Iterator[None]:
            with global_seed(seed), contextlib.chdir(folder or "."):
                yield

        if folder:  # it lasts for as long as the fit can predict
            weakref.finalize(surroundings, shutil.rmtree, folder, ignore_errors=True)

        # It gets copies, since it may change the arrays that it is given.
        with surroundings(), noting_convergence() as stops:
            returned = self.code[0](
                np.array(samples.X), np.array(samples.Z), y, np.random.default_rng(seed), **arguments
            )
        fit = fit_from(returned, samples, self.response, surroundings)
        converged = not stops and bool(np.all(fit.extras.get("converged", True)))
        return fit._replace(facts=fit.facts._replace(converged=converged))


def _read_files(config: Config, names: Sequence[str]) -> dict[str, bytes]:
    """Each by the path that it has in the function's folder: as written, unless that would lead outside."""
    files = {}
    for name in names:
        path, written = config.input_path(name), PurePosixPath(name.replace("\\", "/"))
        is_inside = not (Path(name).expanduser().is_absolute() or ".." in written.parts)
        try:
            if path.stat().st_size > _MOST_BYTES:
                raise ValueError(f"{path} is over {_MOST_BYTES // 2**20} MB, the limit for one of 'files'")
            files[str(written) if is_inside else path.name] = path.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot read {path}, which 'files' names: {error.strerror}") from None
    if len(files) < len(set(names)):
        raise ValueError("two of 'files' would have the same name in the function's folder")
    return files


def _folder_with(files: Mapping[str, bytes]) -> str | None:
    """A new folder for each fit, so that a script can also write there."""
    if not files:
        return None
    folder = tempfile.mkdtemp(prefix="ppdna-fit-")
    for name, content in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        path.chmod(0o700)
    return folder
