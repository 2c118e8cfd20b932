from collections import Counter
from itertools import islice

import pytest

from tools import fuzz


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_damaged_input_is_read_or_refused(target, monkeypatch):
    monkeypatch.delenv("PETRIGSMP_CORPUS", raising=False)
    outcomes = Counter(outcome for outcome, _ in islice(fuzz.outcomes(target, seed=1), 300))
    assert set(outcomes) == {"read", "refused"}
