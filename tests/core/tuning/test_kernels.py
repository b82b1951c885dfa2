import subprocess
import sys

import ppdna

SCRIPT = """
import sys
import numpy as np
import ppdna
from numba.core.dispatcher import Dispatcher

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("ppdna.")]
    kernels = [item for module in modules for item in vars(module).values() if isinstance(item, Dispatcher)]
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

rng = np.random.default_rng(0)
for model, loss in (("TVL", "squared"), ("NFL", "logistic"), ("NSGL-MCP", "huber")):
    ppdna.compile_kernels(model, loss)
    before = compiled()
    for n, m, q, p in ((100, 40, 25, 600), (70, 9, 90, 12), (200, 4, 5, 6)):
        X, Z = rng.normal(size=(n, m, q)), rng.normal(size=(n, p))
        y = 1.0 * (X[:, :2, :2].sum(axis=(1, 2)) + Z[:, 0] > 0)
        grid = ppdna.Grid(X, Z, y, model, [1, 0.5, 0.2, 0.1, 0.03], groups=np.arange(p) // 3, loss=loss)
        list(grid.cells())
        ppdna.Choice((), (0.5, 0.5), 0.0, concavity=1.0 * grid.model.concave).fit(grid)
    assert before and compiled() == before, (model, compiled() - before)
"""


def test_no_kernel_is_left_for_the_first_fit_to_compile():
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False, timeout=600
    )
    assert run.returncode == 0, run.stderr


def test_a_penalty_of_the_users_is_not_called_on_made_up_data():
    calls = []

    class Counting(ppdna.FusedLasso):
        def prox(self, v, step):
            calls.append(step)
            return super().prox(v, step)

    ppdna.compile_kernels(ppdna.Model("nuclear", Counting))
    assert not calls
