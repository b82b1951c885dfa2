"""What a model's section of the report says of its tuning, and of the fit that is drawn beside that."""

import json

from ppdna._tuning import SYMBOLS
from ppdna_sweeps._measures.built_in import rank_of
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.text_tables import figure
from ppdna_sweeps._report.what_matters import MOST_CLASSES
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import has_matrix, penalised_blocks, selectable, variables


def paragraphs(results: Results, runs: list[Run]) -> list[str]:
    """One on the first of a model's runs; or with several classes, one for each of their own runs."""
    if not results.several_classes:
        return [" ".join([*_tuning(results, runs[0], len(runs) > 1), *_size(results, runs[0])])]
    found = ["Each class has its own fit against the rest. The probabilities are scaled to a sum of 1."]
    for label in results.several_classes[:MOST_CLASSES]:
        own = results.of_class(label)
        found += [f"For '{label}': {text}" for text in paragraphs(own, own.group(None, runs[0].model))]
    return found


def _tuning(results: Results, run: Run, is_one_of_several: bool) -> list[str]:
    fit, blocks = run.fit, zip(("alpha1", "alpha2"), penalised_blocks(run), strict=True)
    tuned = tuple(name for name, is_penalised in blocks if is_penalised)
    # A refined fit's own α values are stronger than those of the cell that it starts from.
    boost = fit.alpha1 / run.tuning.alphas[0] if fit.concavity > 0 and run.tuning.alphas else 1.0
    settings = {SYMBOLS[name]: run.value(name) / boost for name in sorted(SYMBOLS) if name.startswith(tuned)}
    texts = {
        name: figure(value, 2) if isinstance(value, float) else str(value)
        for name, value in (settings | json.loads(fit.params or "{}")).items()
    }
    if results.model_identity(run).get("baseline") == "ridge":
        share = f", a share of {texts['share']} of the features' sum of squares" if "share" in texts else ""
        subject = "In the first run, the" if is_one_of_several else "The"
        return [f"{subject} tuned penalty is {texts['alpha']}{share}."]
    if not (chosen := ", ".join(f"{name} = {text}" for name, text in texts.items() if text)):
        return ["Nothing was tuned."]
    sentences = [f"{'The first run' if is_one_of_several else 'Tuning'} chose {chosen}."]
    if fit.concavity > 0:
        sentences.append(
            f"That convex fit was then refined with concavity {fit.concavity:g}, and penalties {boost:.2g} "
            "times as strong."
        )
    elif fit.concavity == 0:
        sentences.append("No refinement beat the convex fit on validation data, so that was kept.")
    return sentences


def _size(results: Results, run: Run) -> list[str]:
    """A run's line has the fit that was tested, but a study with one test set shows a later one."""
    stored, sentences = frames.shown(results, run), []
    if (model := stored.model) is None:
        return []
    rank = stored.refitted_rank if stored.refitted and not run.by_fold else run.fit.rank
    if has_matrix(results, run) and min(model.B.shape) > 1 and rank is not None:
        sentences.append(f"B has rank {rank}.")
        if results.names and rank_of(model.B) != rank:
            sentences.append(
                "That is before it is put in the data's units, with zero for any entry that never varies."
            )
    if model.gamma.size and run.fit.nonzeros is not None:
        used = model.gamma != 0
        if results.names:
            used = [used[each.places].any() for each in variables(results, stored, "vector")]
        if selectable(results, run, model.gamma.size).any():
            sentences.append(f"It keeps {sum(used):,} of {len(used):,} covariate{'s' * (len(used) > 1)}.")
        else:
            sentences.append("No covariate is penalised.")
    return sentences
