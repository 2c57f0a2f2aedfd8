#!/bin/sh
# Has an image solve and audit a small case as the user that it is configured with.
# Usage: check-image.sh IMAGE
set -eu

case_folder=$(cd "$(dirname "$0")/../charts/headrace/files/test-case" && pwd)
container=$(buildah from --pull-never "$1")
trap 'buildah rm "$container" >/dev/null' EXIT
buildah copy --quiet "$container" "$case_folder" /case

buildah run "$container" -- sh -euc '
    id
    test "$(id -u)" != 0
    test ! -w /opt/headrace/bin/headrace
    python -c "import kubernetes; kubernetes.client.DiscoveryV1Api"
    python -c "import boto3; boto3.client(\"s3\", aws_access_key_id=\"-\", aws_secret_access_key=\"-\")"
    headrace solve /case --out /tmp/results --workers 1
    headrace audit /case /tmp/results
    headrace export /tmp/results /tmp/results.xlsx
'
