import numpy as np
import pandas as pd
import pytest

from tests.support.agreement import CLASSES, rows_of
from tests.support.needs import real_data


@pytest.fixture(scope="module")
def training():
    folder = real_data("mental-state")
    files = pd.read_csv(folder / "manifest.csv")
    x, lengths = rows_of([folder / path for path in files.path])
    return x, np.repeat([CLASSES.index(label) for label in files.label], lengths)


@pytest.fixture(scope="module")
def strangers():
    recordings = sorted(real_data("study-states").glob("*-s1.edf"))
    return recordings, rows_of(recordings)[0]
