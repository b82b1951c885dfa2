"""A sweep folder, opened."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ppdna_sweeps._config.section import as_list
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import tables, text_tables
from ppdna_sweeps._report.arranged import arranged_table
from ppdna_sweeps._report.views import REPORT, write_views
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.intervals import Intervals
from ppdna_sweeps._results.predictor import Predictor, best_to_predict
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.progress import read_status
from ppdna_sweeps._storage.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    import ppdna
    from ppdna_sweeps._api.replications import Replications
    from ppdna_sweeps._tasks.plan import Plan


class Coefficients(NamedTuple):
    """A model in the data's own units, with the user's names."""

    B: pd.DataFrame
    gamma: pd.Series
    intercept: float


class Sweep:
    """The runs that a sweep folder held when it was opened. Get one from ``load`` or ``run``.

    Several methods take a ``scenario``, a ``model`` and a ``replication``, which together name one run. A
    name may be left out if there is only one. A study of your own data is the one scenario "data".
    Replications are numbered from 0.

    Args:
        folder: the sweep folder: a path, or a URI such as ``s3://bucket/study``.

    Attributes:
        folder: its path; or for one in a bucket, its URI.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._open(Results(Store(folder)), None)

    def _open(self, results: Results, plan: "Plan | None") -> None:
        self._results, self._plan = results, plan
        self.folder: Any = results.store.folder.path or str(results.store)

    @cached_property
    def _replications(self) -> "Replications":
        from ppdna_sweeps._api.replications import Replications

        return Replications(self._results.store, self._plan)

    def __repr__(self) -> str:
        return f"Sweep({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        """A notebook shows the table of results."""
        return text_tables.as_html(tables.results_table(self._results))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """So does IPython in a terminal."""
        printer.text(self.table())

    @property
    def runs(self) -> pd.DataFrame:
        """A line for each run, as in ``runs.csv``."""
        return self._results.table.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """A line for each scenario and model, as in ``summary.csv``."""
        return self._results.summary.copy()

    def status(self) -> dict[str, Any]:
        """How far the sweep has come.

        Returns:
            What ``ppdna status --json`` prints: its ``state``, the ``runs``, ``cells`` and ``tasks`` that are
            done, those that ``failed``, and the ``slowest`` that are under way.
        """
        return read_status(Store(self._results.store.folder))

    def cells(
        self, scenario: str | None = None, model: str | None = None, replication: int | None = None
    ) -> pd.DataFrame:
        """The fits that tuning tried.

        Args:
            scenario, model, replication: which to give; by default all.

        Returns:
            A line for each cell in each fold, with its α values, its validation error and its certificate.
        """
        return self._results.cells(scenario or None, model or None, replication)

    def differences(self, metric: str = "rmse_y") -> pd.DataFrame:
        """Each model against each other on the same samples.

        Args:
            metric: a column of ``runs``, such as "rmse_y", "error_b" or "auc"; or "bias_b" and the like.

        Returns:
            A line for each ``scenario``, ``model`` and the model that is subtracted (``minus``), with the
            number of ``pairs``, the ``mean`` difference, and its 95% interval from ``low`` to ``high``. For
            splits of one study, the interval allows for their overlap. Where a simulation's interval
            holds zero, ``replications_needed`` says how many would show a difference of that size. The
            factors follow.
        """
        return self._results.differences(metric)

    def table(
        self,
        format: str = "markdown",
        *,
        rows: str | Sequence[str] | None = None,
        columns: str | Sequence[str] | None = None,
        measures: str | Sequence[str] | None = None,
        spread: str | None = None,
    ) -> str:
        """A table of means. With only a format, it has a line for each scenario and model.

        Args:
            format: "markdown", "latex" or "csv".
            rows, columns: factors, or "model". By default the models are the columns. A factor that varies
                and is not named goes in the rows, so that nothing is averaged over it.
            measures: columns of ``runs``, or "bias_b" and the like. Each gets a block of rows. By default it
                is the one that ranks the models.
            spread: what the brackets hold: "sd", the default, for the standard deviation over the
                replications, or "se" for the Monte Carlo standard error of the mean.

        Returns:
            Its text. An arranged LaTeX table is set in a size that fits the ``article`` class.
        """
        results = self._results
        if rows is columns is measures is spread is None:
            return text_tables.write(tables.results_table(results), format)
        down = as_list(rows or [])
        across = as_list(["model"] if columns is None and "model" not in down else columns or [])
        table = arranged_table(
            results, down, across, as_list(measures or results.ranking.measure), spread or "sd"
        )
        return text_tables.write(table, format)

    def samples(self, scenario: str | None = None, replication: int = 0) -> dict[str, Any]:
        """One replication's samples, drawn or read again.

        Args:
            scenario, replication: whose to give.

        Returns:
            ``"train"``, ``"validation"`` and ``"test"``, each with ``"X"``, ``"Z"`` and ``"y"``; and the true
            ``"B"`` and ``"gamma"``. A study's are not yet standardised. What there is none of is None, as the
            validation set is where there are folds. A simulation's own ``"folds"`` are pairs of positions
            among its training samples.
        """
        scenario = self._results.one_of("scenario", scenario, list(self._results.factors.of))
        return self._replications.samples(scenario, replication)

    def refit(
        self,
        scenario: str | None = None,
        model: str | None = None,
        replication: int = 0,
        alphas: Sequence[float] | None = None,
        *,
        label: object = None,
    ) -> "ppdna.Solution":
        """Fit a penalised model to a replication's training samples again.

        Args:
            scenario, model, replication: the run.
            alphas: ``(α1, α2)``, ``(α1, α2, α2′)`` or ``(α1, α2, α2′, α1′)``, for the convex fit at that
                cell. By default it is the tuned model.
            label: the class, if there are more than two.

        Returns:
            The ``Solution``. A study's has its coefficients in the data's units, and the objective and the
            certificate of the standardised problem.
        """
        results = self._results.of_class(label)
        return self._replications.refit(_run(results, scenario, model, replication), alphas)

    def coefficients(
        self,
        scenario: str | None = None,
        model: str | None = None,
        replication: int = 0,
        *,
        label: object = None,
    ) -> Coefficients:
        """A run's tuned model. With your own data, it is the one refitted on all the samples.

        Args:
            scenario, model, replication: the run.
            label: the class, if there are more than two.

        Returns:
            ``B`` as an m × q data frame, ``gamma`` as a series of length p, and the ``intercept``, in the
            data's own units and with its names. A category's effects are against its first level.
        """
        results = self._results.of_class(label)
        stored = frames.shown(results, _run(results, scenario, model, replication))
        found, names = frames.model_of(stored), results.names
        if names is None:
            return Coefficients(pd.DataFrame(found.B), pd.Series(found.gamma), found.intercept)
        B = pd.DataFrame(found.B, names.rows, names.columns)
        return Coefficients(B, pd.Series(found.gamma, names.covariates), found.intercept)

    def effects(
        self,
        scenario: str | None = None,
        model: str | None = None,
        replication: int = 0,
        *,
        label: object = None,
    ) -> pd.DataFrame:
        """A run's coefficients as one table, as in ``tables/coefficients.csv``.

        Args:
            scenario, model, replication: the run.
            label: the class, if there are more than two.

        Returns:
            A line for the intercept, each entry of B and each covariate, named by ``part``, ``row`` and
            ``column``. The ``coefficient`` is in the data's units. A study also has ``effect_of_one_sd``, and
            refits on halves add ``share_positive`` and ``share_negative``. A spline's coefficient is its
            effect ``at`` one value ``against`` another.
        """
        results = self._results.of_class(label)
        return frames.effects(results, _run(results, scenario, model, replication))

    def stability(
        self,
        scenario: str | None = None,
        model: str | None = None,
        replication: int = 0,
        *,
        label: object = None,
    ) -> pd.DataFrame:
        """How often refits on random halves of the samples select each covariate.

        It needs ``uncertainty.resamples`` in the sweep file.

        Args:
            scenario, model, replication: the run. The model may be left out if only one has such refits.
            label: the class, if there are more than two.

        Returns:
            A line for each ``covariate``, with its ``frequency`` from 0 to 1.
        """
        results = self._results.of_class(label)
        refitted = {
            run.model for run in results.runs if run.replication == replication and results.signs(run)
        }
        if model is None and len(refitted) == 1:
            (model,) = refitted
        return frames.stability(results, _run(results, scenario, model, replication))

    def held_out_predictions(self, model: str | None = None, replication: int = 0) -> pd.DataFrame:
        """A study's predictions for the samples that were tested.

        Args:
            model, replication: the run.

        Returns:
            A line for each such ``sample``, with what was ``observed`` and the ``prediction``. Two classes
            add the ``probability``, and outer folds add the ``outer_fold``.
        """
        return frames.predictions(self._results, _run(self._results, None, model, replication))

    def predict(
        self,
        data: str | os.PathLike[str] | Mapping[str, Any],
        model: str | None = None,
        replication: int = 0,
        *,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """Predict new samples with a study's tuned model.

        Args:
            data: a file or folder like the study's; or ``{"X": X, "Z": Z}`` with shapes ``(n, m, q)`` and
                ``(n, p)``, and an ``"offset"`` if the study had one. A data frame Z is matched by name.
            model: by default the linear model with the least validation error, if all have the same loss.
            replication: the run whose tuned penalties are used.
            interval: the level of a prediction interval for a numeric response, such as 0.9.

        Returns:
            A line for each ``sample``, with its ``prediction``. Two classes add the ``probability``, more add
            a ``probability_CLASS`` for each, and an interval adds ``lower`` and ``upper``.
        """
        if not self._results.names:
            raise InputError(f"{self.folder} is a simulation; only a sweep of your own data can predict")
        if not (isinstance(data, str | os.PathLike | Mapping) or hasattr(data, "coords")):
            raise InputError(f'predict takes a path or {{"X": X, "Z": Z}}, not a {type(data).__name__}')
        if not model and (best := best_to_predict(self._results, replication)):
            model = best[0].model
            if self._results.can_predict(best[0]):
                log.info(f"predicting with {model}, {best[1]}")
        run = _run(self._results, None, model, replication)
        predictor = Predictor.of(self._results, run)
        if interval is not None:
            predictor.intervals = Intervals.of(self._results, run, interval)
        return predictor.predict(data)

    def plot_validation(
        self, scenario: str | None = None, model: str | None = None, *, label: object = None
    ) -> "Figure":
        """The validation error over what was tuned: a curve for one setting, and maps for more.

        Args:
            scenario, model: whose runs to average over.
            label: the class, if there are more than two.

        Returns:
            A Matplotlib figure.
        """
        from ppdna_sweeps._report import plots

        results = self._results.of_class(label)
        return plots.validation(results, results.group(scenario, model))

    def plot_coefficients(
        self,
        scenario: str | None = None,
        model: str | None = None,
        replication: int = 0,
        *,
        label: object = None,
    ) -> "Figure":
        """B and γ: a study's as effects of one standard deviation, and a simulation's beside the truth.

        Args:
            scenario, model, replication: the run.
            label: the class, if there are more than two.

        Returns:
            A Matplotlib figure.
        """
        from ppdna_sweeps._report import plots

        results = self._results.of_class(label)
        return plots.coefficients(results, _run(results, scenario, model, replication))

    def plot_path(
        self,
        scenario: str | None = None,
        model: str | None = None,
        replication: int = 0,
        *,
        label: object = None,
    ) -> "Figure":
        """B's singular values and γ as each penalty weakens, with the other as it was tuned.

        Args:
            scenario, model, replication: the run, of a penalised model. Its convex path is fitted again.
            label: the class, if there are more than two.

        Returns:
            A Matplotlib figure.
        """
        from ppdna._plots import path_figure

        run = _run(self._results.of_class(label), scenario, model, replication)
        grid, split, choice, source = self._replications.for_refit(run)
        try:
            return path_figure(
                grid,
                split,
                choice.alphas,
                source.covariates.of_coefficients().covariates,
                source.truth(run.replication)[1],
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def plot_measure(self, measure: str, x: str, by: str | None = None) -> "Figure":
        """A measure against a factor: a line for each model, with its 95% Monte Carlo band.

        Args:
            measure: a column of ``runs``, or "bias_b" and the like.
            x: the factor on the horizontal axis.
            by: a factor with a panel for each of its values. Any other that varies is averaged over, and the
                figure says so.

        Returns:
            A Matplotlib figure.
        """
        from ppdna_sweeps._report.plots.measure import measure_plot

        return measure_plot(self._results, measure, x, by)

    def plot_selection(self, scenario: str | None = None, model: str | None = None) -> "Figure":
        """The share of the replications that selected each covariate.

        Args:
            scenario, model: whose runs to count.

        Returns:
            A Matplotlib figure.
        """
        from ppdna_sweeps._report import plots

        return plots.selection(self._results, self._results.group(scenario, model))

    def plots(self, scenario: str | None = None, model: str | None = None) -> dict[str, "Figure"]:
        """Every picture that the report has of a model.

        Args:
            scenario, model: whose runs to draw.

        Returns:
            Matplotlib figures by name: those of "coefficients", "components", "predictions", "stability",
            "validation" and "selection" that the model has.
        """
        from ppdna_sweeps._report import plots

        pictures = plots.pictures(self._results, self._results.group(scenario, model))
        return {name: picture.figure for name, picture in pictures.items()}

    def write_report(self) -> Any:
        """Write ``runs.csv``, ``summary.csv``, ``tables/`` and ``report.html``.

        The folder is read again first, in case it has grown.

        Returns:
            The path of ``report.html``; or in a bucket, its URI.
        """
        store = self._results.store
        store.refresh()
        self._results = write_views(store, always=True)
        return self.folder / REPORT if store.folder.path else f"{store}/{REPORT}"


def _run(results: Results, scenario: str | None, model: str | None, replication: int) -> Run:
    runs = {run.replication: run for run in results.group(scenario, model)}
    if replication not in runs:
        raise InputError(f"replication {replication} is not finished; these are: {listing(runs)}")
    return runs[replication]


def sweep_of(results: Results, plan: "Plan") -> Sweep:
    """The sweep that a plan has just run. It keeps the plan's arrays and functions."""
    sweep = Sweep.__new__(Sweep)
    sweep._open(results, plan)  # noqa: SLF001
    return sweep


def load(folder: str | os.PathLike[str]) -> Sweep:
    """Open a sweep folder.

    Args:
        folder: one that ``run`` or ``ppdna run`` has written to, finished or not: a path or a URI.

    Returns:
        The runs that it holds now.
    """
    return Sweep(folder)
