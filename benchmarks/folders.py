"""Folders of very many runs beside the release's, and a folder in a bucket whose requests are slow."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import yaml

from benchmarks.common import ROOT, header, row, timed
from benchmarks.release import python, released_code

_TINY = {
    "simulate": {
        "matrix": "square",
        "vector": "S1",
        "shape": [3, 3],
        "p": 10,
        "samples": {"train": 20, "validation": 10, "test": 10},
    },
    "models": "NL",
    "grid": {"points": 2, "min": 0.3},
}
_SLOW_SERVER = """
import sys, time, logging, werkzeug.serving
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app

app = DomainDispatcherApplication(create_backend_app)
logging.getLogger("werkzeug").setLevel(logging.ERROR)
slow = lambda *request: time.sleep(0.05) or app(*request)
server = werkzeug.serving.make_server("127.0.0.1", 0, slow, threaded=True)
print(server.port, flush=True)
server.serve_forever()
"""
_MAKE_BUCKET = """
from pyarrow.fs import FileSystem
FileSystem.from_uri("s3://bucket?allow_bucket_creation=true")[0].create_dir("bucket")
"""


def _costs(code: Path, runs: int, scratch: Path) -> list[float]:
    """The files, and the seconds of an idle resume, of ``status`` and of ``load``. Each is a new process."""
    (file := scratch / "tiny.yaml").write_text(yaml.safe_dump(_TINY | {"replications": runs}))
    out = scratch / f"{code.name}-{runs}"
    commands = (
        ["-m", "ppdna_sweeps", "run", file, "--out", out],
        ["-m", "ppdna_sweeps", "status", out],
        ["-c", f"import ppdna_sweeps; assert len(ppdna_sweeps.load({str(out)!r}).runs) == {runs}"],
    )
    python(code, *commands[0])
    files = sum(path.is_file() for path in out.rglob("*"))
    return [
        files,
        *(median(timed(partial(python, code, *command))[0] for _ in range(3)) for command in commands),
    ]


def _many_runs(runs: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        before, now, more = (
            _costs(code, count, Path(name))
            for code, count in ((released_code(), runs), (ROOT, runs), (ROOT, 10 * runs))
        )
    header(
        "With tracking on",
        f"The release, {runs:,} runs",
        "This code",
        "Ratio",
        f"{10 * runs:,} runs",
        "Ratio",
    )
    for title, *each in zip(
        ("Files", "An idle resume, s", "`status`, s", "`load`, s"), before, now, more, strict=True
    ):
        row(title, *each[:2], each[1] / each[0], each[2], each[2] / each[1])


def _slow_bucket(replications: int) -> None:
    with subprocess.Popen([sys.executable, "-c", _SLOW_SERVER], stdout=subprocess.PIPE, text=True) as server:
        try:
            settings = dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "made-up") | {
                "AWS_EC2_METADATA_DISABLED": "true",
                "AWS_DEFAULT_REGION": "us-east-1",
                "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.stdout.readline().strip()}",
                "no_proxy": "*",
            }
            python(ROOT, "-c", _MAKE_BUCKET, **settings)
            sweep = [
                "-m",
                "ppdna_sweeps",
                "run",
                "shapes",
                "--set",
                f"replications={replications}",
                "--set",
                "tracking.enabled=false",
            ]
            with tempfile.TemporaryDirectory() as folder:
                disk, bucket = (
                    timed(partial(python, ROOT, *sweep, "--out", out, **settings))[0]
                    for out in (folder, "s3://bucket/shapes")
                )
        finally:
            server.kill()
    header(
        "`shapes`, replications", "To a disk, s", "To S3 with 50 ms for each request, s", "Ratio", "Target"
    )
    row(replications, disk, bucket, bucket / disk, 1.15)


def main(quick: bool) -> None:
    _many_runs(30 if quick else 10_000)
    _slow_bucket(1 if quick else 2)
