import json

import pytest

from tests.promises.interfaces import SNAPSHOT, breaks, describe


def test_no_promised_interface_is_broken():
    assert list(breaks(json.loads(SNAPSHOT.read_text()), describe())) == []


def test_every_interface_is_promised():
    assert describe() == json.loads(SNAPSHOT.read_text()), "run python -m tests.promises.interfaces"


@pytest.mark.parametrize(
    ("after", "harmless"),
    [
        (["a", "b=", "c=", "*k=", "*more="], True),
        (["a=", "b=", "*k="], True),
        (["a", "c=", "b=", "*k="], False),
        (["a", "b", "*k="], False),
        (["a", "b="], False),
        (["a", "b=", "*k=", "*needed"], False),
    ],
)
def test_additions_are_told_from_breaks(after, harmless):
    assert (list(breaks({"f": ["a", "b=", "*k="]}, {"f": after})) == []) == harmless
