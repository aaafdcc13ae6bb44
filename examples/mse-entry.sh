#!/bin/sh
# jwp in front of a solver, as one MaxSAT Evaluation entry: mse-entry.sh INSTANCE [SECONDS]
# SOLVER is the solver's command line, in which {} stands for its input file.
set -eu
old=
[ -n "${SOLVER:-}" ] || old=yes # an older PySAT misreads WCNF without a header
: "${SOLVER:=python3 -m pysat.examples.rc2 -vv {\}}"
# exec, so that the harness's SIGTERM reaches jwp, which then prints its best model.
exec jwp solve --solver-cmd "$SOLVER" ${old:+--solver-format old} ${2:+--time-limit "$2"} -- "$1"
