"""Rules of earlier releases that have since been corrected.

A folder whose results were shaped by one goes on under it, so that all of its runs can be compared.
``_storage/migration.py`` says which folders those are.
"""

import enum
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ppdna_sweeps._common.remarks import WARNING, Remark


class OldRule(enum.Enum):
    """Each value says what the rule does. A folder stores the name."""

    AVERAGED_FOLDS = "each fold has its own α scale"
    FIRST_DIP = "the adaptive search stops at the first dip of the validation error"
    QUARTILE_STRATA = "a stratified split goes by quartiles, even if the response has two values"
    UNBALANCED_GROUPS = "a grouped split does not balance the classes"
    INVENTED_GROUPS = "the groups of the test file are not read"
    POOLED_AUC = "the AUC compares samples of different outer folds"
    MEAN_BASELINE = "the baseline of a robust loss is the mean"
    TRAINING_CALIBRATION = "scores become probabilities by a curve that is fitted to the training scores"
    SHIFTED_EDGES = "edges between covariates shift where a fold lacks a category"
    CATEGORIES_AS_NUMBERS = "a pandas categorical of numbers is fitted as a number"


@dataclass(frozen=True)
class Past:
    """What a folder has settled for the sweeps that go on in it. A new folder has settled nothing."""

    old_rules: frozenset[OldRule] = frozenset()
    #: The settings of each of its scenarios, by the scenario's name.
    scenarios: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: Whether its study is read with the corrections that followed version 0.2.
    corrected: bool = True


def old_rules_remark(rules: Collection[OldRule]) -> Remark:
    """What the reader of a folder that keeps these rules must know."""
    listed = "; ".join(rule.value for rule in OldRule if rule in rules)
    return Remark(
        WARNING,
        f"this folder goes on under the rules that it began with: {listed}. Those have since been corrected, "
        "and a new folder gets the corrections",
    )
