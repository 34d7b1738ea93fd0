import pytest

from amplitude_pde import ordered
from amplitude_pde.equations.right_side import polynomial
from amplitude_pde.equations.terms import TERMS, BuiltInTerm


@pytest.fixture
def further_term(monkeypatch):
    """Gives the row `rotation` of the table another formula, as if that were a new row."""
    yield lambda formula: monkeypatch.setitem(TERMS, "rotation", BuiltInTerm(formula, "", ""))
    for cached in polynomial, ordered._steady_current, ordered._turning_rate:
        cached.cache_clear()
