"""Prints the studies of the neural recipes as Markdown tables."""

import argparse

from bench.networks import exported, simulated

STUDIES = {
    "planted": simulated.planted_signal,
    "wrong-labels": simulated.wrong_labels,
    "shifts": simulated.shifts_between_people,
    "agreement": exported.agreement,
    "device": exported.on_the_device,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
chosen = parser.parse_args().studies
if unknown := set(chosen) - set(STUDIES):
    parser.error(f"there is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
for study in chosen or STUDIES:
    print(f"\n### {study}\n")
    for number, cells in enumerate(STUDIES[study]()):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if number == 0:
            print("|" + " --- |" * len(cells))
