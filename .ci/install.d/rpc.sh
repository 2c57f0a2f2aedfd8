# A real Prometheus with promtool, curl, and the Node example's packages. buf comes with the Python pins.
apt_install prometheus curl
command -v npm >/dev/null || apt_install nodejs npm
make examples/api/node_modules
