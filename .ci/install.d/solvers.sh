# shellcheck shell=bash
# CBC, a second solver, for the tests of --solver and of the Pyomo model.
apt_install coinor-cbc
