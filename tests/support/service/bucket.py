"""Moto's S3 server on loopback, and settings under which boto3 asks nothing else."""

import logging
import os
from contextlib import contextmanager
from unittest.mock import patch

from tests.support.servers import free_port


@contextmanager
def s3_server():
    """Sets the environment, and yields a client. There is one bucket, `studies`."""
    import boto3
    from moto.backends import get_backend
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    port = free_port()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    with patch.dict(os.environ, environment):
        os.environ.pop("AWS_ENDPOINT_URL_S3", None)
        os.environ.pop("AWS_PROFILE", None)
        server.start()
        try:
            client = boto3.session.Session().client("s3")
            client.create_bucket(Bucket="studies")
            yield client
        finally:
            server.stop()
            get_backend("s3").reset()
