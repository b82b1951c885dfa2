"""Arguments that several commands take."""

from typing import Annotated

import typer

Folder = Annotated[
    str, typer.Argument(metavar="DIR", help="A sweep folder: a path, or a URI such as s3://bucket/study.")
]
