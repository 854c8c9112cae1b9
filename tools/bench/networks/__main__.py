"""Prints one study of the neural recipes. Its docstring is its heading and its method."""

import argparse
import inspect

from bench.markdown import table
from bench.networks import exported, simulated

STUDIES = {
    "planted": simulated.planted_signal,
    "wrong-labels": simulated.wrong_labels,
    "shifts": simulated.shifts_between_people,
    "agreement": exported.agreement,
    "device": exported.on_the_device,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("study", choices=STUDIES)
study = STUDIES[parser.parse_args().study]
header, *rows = study()
print(f"## {inspect.getdoc(study)}\n\n{table(header, rows)}")
