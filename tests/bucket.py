"""An S3 server on loopback, with made-up keys. Nothing asks a metadata address."""

import socket
import sys

MAKE_BUCKET = "import pyarrow.fs; pyarrow.fs.FileSystem.from_uri('s3://bucket?allow_bucket_creation=true')[0].create_dir('bucket')"


def settings(port):
    return {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "made-up",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "no_proxy": "*",
    }


def server_command(port):
    return [sys.executable, "-m", "moto.server", "--host=127.0.0.1", f"--port={port}"]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
