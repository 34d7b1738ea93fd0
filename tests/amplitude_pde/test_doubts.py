"""A doubt is text to its reader, and keeps its kind wherever it goes."""

import copy
import json
import pickle

import pytest

from amplitude_pde.doubts import Doubt, kind_of, prefixed

DOUBT = Doubt("coarse grid", "3% of the power is in the shortest waves")


def test_a_doubt_is_its_text():
    text = "3% of the power is in the shortest waves"
    assert {DOUBT, text} == {text}
    assert type(str(DOUBT)) is str
    assert json.loads(json.dumps([DOUBT])) == [text]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda doubt: pickle.loads(pickle.dumps(doubt))])
def test_a_copy_keeps_the_kind(copied):
    assert (copied(DOUBT), kind_of(copied(DOUBT))) == (DOUBT, "coarse grid")


def test_plain_text_is_of_one_kind_whichever_run_it_is_about():
    first, second = (prefixed(name, "stored without a kind") for name in ("a: ", "b: "))
    assert first == "a: stored without a kind"
    assert kind_of(first) == kind_of(second) != kind_of(prefixed("a: ", "other words"))
