"""A small study that the tests of the readers write out in each layout."""

import numpy as np
import pandas as pd

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._reading.cleaning.gaps import row_positions
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.query import Query
from ppdna_sweeps._reading.study.digest import content_digest

_rng = np.random.default_rng(17)
N = 24
X = _rng.normal(size=(N, 4, 3)).round(3)
AGE = _rng.integers(20, 80, N).astype(float)
Y = (X[:, :, 0].sum(axis=1) + AGE / 50).round(3)
WEIGHTS, OFFSET = _rng.uniform(0.5, 2, N).round(3), _rng.normal(size=N).round(3)
KEYS = [f"s{i + 1:02}" for i in range(N)]
PEOPLE = pd.DataFrame({"id": KEYS, "age": AGE, "score": Y})
VISITS = pd.DataFrame(
    [(KEYS[i], t, *X[i, t], AGE[i], Y[i]) for i in range(N) for t in range(4)],
    columns=["id", "visit", "a", "b", "c", "age", "score"],
)
LONG = {"sample": "id", "matrix": {"rows": "visit", "columns": ["a", "b", "c"]}, "response": "score"}


def reading_of(path, plan=None, like=None, **spec):
    """The reading of the study at ``path``; or with ``like``, of new samples that have no response."""
    spec = Data.model_validate({"path": str(path)} | spec)
    return read_files(Query(path, spec, Validation(**plan or {}), like and like.names, response=not like))


def read(path, plan=None, like=None, **spec):
    """The samples alone."""
    return reading_of(path, plan, like, **spec).samples


def digest(samples):
    """The hash of samples that are split by nothing."""
    return content_digest(samples, row_positions(samples.names), None)
