#!/bin/sh
# Makes .venv-hass/, the Home Assistant core that `make test-hass` runs.
# It needs Python 3.13; HASS_PYTHON may name one.
set -eu
cd "$(dirname "$0")/../.."
requirements=tests/hubs/requirements.txt

cmp -s "$requirements" .venv-hass/requirements.txt && exit
python=${HASS_PYTHON:-$(.venv/bin/python -m tests.support.pythons 3.13)}
"$python" -m venv --clear .venv-hass
# Its voice libraries must be compiled but are never run, so spare the optimiser.
CFLAGS=-O0 CXXFLAGS=-O0 .venv-hass/bin/pip install --quiet --no-compile --requirement "$requirements"
cp "$requirements" .venv-hass/
