"""Tells the public sets apart by the names of their folders and files."""

from pathlib import Path

from emoedge_train.data.public import deap, dreamer, mped, seed
from emoedge_train.data.sets import DataSet


def open_public_set(path: Path, rating: str) -> DataSet | None:
    if path.is_file():
        return dreamer.open_dreamer(path, rating)
    return (
        dreamer.find(path, rating)
        or deap.find(path, rating)
        or seed.find_seed(path)
        or seed.find_seed_iv(path)
        or mped.find(path)
    )
