"""Storage in a bucket of S3, or of anything that speaks its protocol."""

import shutil
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from headrace.coordinator.studies.setbacks import Setback
from headrace.coordinator.studies.store.disk import on_disk
from headrace.rpc.status import invalid

_AT_ONCE = 8
_CONFIG = Config(
    connect_timeout=5,
    read_timeout=30,
    retries={"mode": "standard", "total_max_attempts": 2},  # the caller waits and tries again
    # Not every server knows AWS's newer checksums, and results have their own.
    request_checksum_calculation="when_required",
    response_checksum_validation="when_required",
)


class S3Storage:
    """The endpoint and the credentials come from where boto3 looks for them."""

    folder: Path | None = None

    def __init__(self, url: str) -> None:
        self._url = url
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        self._prefix = f"{prefix.strip('/')}/".lstrip("/")
        if not self._bucket:
            raise invalid("--storage", "needs a bucket, as in s3://BUCKET/PREFIX")
        try:
            self._client = boto3.session.Session().client("s3", config=_CONFIG)
        except (BotoCoreError, ValueError) as error:
            raise invalid("--storage", str(error)) from None

    def __str__(self) -> str:
        return self._url

    def put(self, files: Mapping[str, Path], *, durable: bool = True, link: bool = False) -> None:
        def upload(key: str) -> None:
            with self._translated(), files[key].open("rb") as body:
                self._client.put_object(Bucket=self._bucket, Key=self._prefix + key, Body=body)

        with ThreadPoolExecutor(_AT_ONCE) as threads:
            list(threads.map(upload, files))

    def get(self, key: str, target: Path) -> None:
        with self._translated():
            answer = self._client.get_object(Bucket=self._bucket, Key=self._prefix + key)
            with closing(answer["Body"]) as body, target.open("wb") as file:
                shutil.copyfileobj(body, file)

    def sizes(self, prefix: str) -> dict[str, int]:
        listed = self._list("Contents", prefix)
        return {each["Key"].removeprefix(self._prefix): each["Size"] for each in listed}

    def folders(self, prefix: str) -> set[str]:
        listed = self._list("CommonPrefixes", prefix, Delimiter="/")
        return {each["Prefix"].removeprefix(self._prefix).rstrip("/") for each in listed}

    def delete(self, keys: Collection[str]) -> None:
        def remove(key: str) -> None:  # one at a time, since servers differ over deleting in bulk
            with self._translated():
                self._client.delete_object(Bucket=self._bucket, Key=self._prefix + key)

        with ThreadPoolExecutor(_AT_ONCE) as threads:
            list(threads.map(remove, keys))

    def _list(self, part: str, prefix: str, **more: str) -> list[Any]:
        with self._translated():
            paginator = self._client.get_paginator("list_objects_v2")
            pages = paginator.paginate(Bucket=self._bucket, Prefix=f"{self._prefix}{prefix}/", **more)
            return [each for page in pages for each in page.get(part, ())]

    @contextmanager
    def _translated(self) -> Iterator[None]:
        with on_disk():
            try:
                yield
            except (BotoCoreError, ClientError) as error:
                if isinstance(error, ClientError) and error.response["Error"].get("Code") == "NoSuchKey":
                    raise FileNotFoundError(str(error)) from None
                raise Setback("storage", f"cannot use {self}: {error}") from None
