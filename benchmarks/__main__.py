"""``python -m benchmarks [--quick] [NAME ...]``. A finished benchmark is kept, and not run again."""

import argparse
import subprocess
import sys

from benchmarks.common import OUT

NAMES = (
    "everyday",
    "wide",
    "speed",
    "cube",
    "grids",
    "tall",
    "large",
    "paths",
    "memory",
    "huge",
    "search",
    "cluster",
    "folders",
    "campaign",
    "commands",
    "tracking",
    "headline",
    "family",
    "overhead",
    "peers",
    "efficiency",
    "growth",
    "parallel",
    "scale",
    "files",
    "accuracy",
    "convergence",
    "refinement",
    "consistency",
    "calibration",
    "claims",
    "variation",
    "sums",
    "shapes",
    "picture",
    "penalties",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
parser.add_argument("--quick", action="store_true", help="fewer seeds and smaller samples")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(NAMES):
    parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
OUT.mkdir(parents=True, exist_ok=True)
failed = False
for name in arguments.names or NAMES:
    path = OUT / f"{name}{'-quick' * arguments.quick}.md"
    print(f"\n## {name} ({path})\n", flush=True)
    if not path.exists():
        call = f"from benchmarks.{name} import main; main({arguments.quick})"
        with path.with_suffix(".partial").open("w") as file:
            code = subprocess.run([sys.executable, "-u", "-c", call], stdout=file, check=False).returncode
        if code:
            failed = True
            continue
        path.with_suffix(".partial").rename(path)
    print(path.read_text(), flush=True)
sys.exit(failed)
