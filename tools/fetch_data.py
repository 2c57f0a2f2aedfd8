"""Fetches the public data sets of public_data.toml, each file at a fixed commit and with a known checksum."""

import argparse
import hashlib
import io
import sys
import tomllib
import urllib.request
import zipfile
from functools import cache
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.parse import quote

MANIFEST = Path(__file__).with_name("public_data.toml")
GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_S = 60


@cache
def download(url: str) -> bytes:
    with urllib.request.urlopen(url, timeout=TIMEOUT_S) as answer:
        return answer.read()


def member(archive: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        for path in files.namelist():
            if PurePosixPath(path).name == name:
                return files.read(path)
    raise ValueError(f"the archive has no {name}")


def fetch(url: str, sha256: str, target: Path) -> None:
    if target.exists() and hashlib.sha256(target.read_bytes()).hexdigest() == sha256:
        return
    target.unlink(missing_ok=True)
    content = member(download(url), target.name) if url.endswith(".zip") else download(url)
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise ValueError(f"its SHA-256 is {found}, not {sha256}")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mirror", default=GITHUB, help="a URL that serves OWNER/REPOSITORY/COMMIT/PATH")
    parser.add_argument("--into", type=Path, default=MANIFEST.resolve().parents[1] / ".test-data")
    parser.add_argument("--manifest", type=Path, default=MANIFEST)
    args = parser.parse_args()
    faults = []
    for name, source in tomllib.loads(args.manifest.read_text(encoding="utf-8")).items():
        print(f"{name}, from {source['repository']}. Licence: {source['licence']}.", flush=True)
        for file, (path, sha256) in source["files"].items():
            url = f"{args.mirror.rstrip('/')}/{source['repository']}/{source['commit']}/{quote(path)}"
            try:
                fetch(url, sha256, args.into / name / file)
            except (OSError, HTTPException, ValueError, zipfile.BadZipFile) as error:
                faults.append(f"{name}/{file}: {url}: {error}")
                break  # a host that does not answer would otherwise be waited for once a file
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
