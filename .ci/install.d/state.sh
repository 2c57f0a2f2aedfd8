# shellcheck shell=bash
# A real PostgreSQL. The tests start a server of their own from it, since they also crash it.
apt_install postgresql util-linux mount
