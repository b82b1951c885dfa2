"""Sentences that all kinds of findings use."""

import math

from ppdna_sweeps._messages.remarks import NOTE, Remark
from ppdna_sweeps._report.text_tables import figure
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import Difference


def sentence(text: str) -> str:
    """With a capital, unless it begins with a model's name."""
    return Remark(NOTE, text).sentence if text.startswith("the ") else text


def compared(model: str, other: str, label: str, gain: Difference, too_little: str, over: str = "") -> str:
    """A sentence that leads with what is sure.

    Args:
        model, other, label: what is compared, and by which measure.
        gain: the other's error minus the model's.
        too_little: what gives no interval, if there is none, with its verb.
        over: what the interval was taken over, to follow the words "95% interval".
    """
    if abs(gain.mean) < 1e-12:
        return f"{model} does as well as {other}."
    size = f"{figure(abs(gain.mean), 2)} {'lower' if gain.mean > 0 else 'higher'}"
    if math.isnan(gain.low):
        return (
            f"{model} is not shown to differ from {other}: its {label} is {size}, but {too_little} no "
            "interval."
        )
    low, high = sorted(math.copysign(1, gain.mean) * end for end in (gain.low, gain.high))
    digits = 3 if figure(low, 2) == figure(high, 2) else 2
    size += f" (95% interval{over} {figure(low, digits)} to {figure(high, digits)})"
    if low <= 0:
        return f"No clear difference between {model} and {other}: the {label} of {model} is {size}."
    return f"{model} does {'better' if gain.mean > 0 else 'worse'} than {other}: its {label} is {size}."


def on_shared_replications(results: Results, scenario: str) -> str:
    """A sentence to add to a finding, if some models lack some replications."""
    groups = results.comparable(scenario)
    if all(len(runs) == len(results.groups[scenario, model]) for model, runs in groups.items()):
        return ""
    return f" This counts only the replications that every model has: {len(next(iter(groups.values())))}."
