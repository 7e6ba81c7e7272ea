import pytest

import mutation
from armlab.teaching import mixup_trials


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_spoilt_file_gives_a_result_or_an_armlab_error(first, tmp_path, monkeypatch):
    # Most of the time would go to replaying for hints. scripts/fuzz.py makes all of those tries.
    monkeypatch.setattr(mixup_trials, "_MAX_TRIALS", 8)
    mutation.prepare(tmp_path)
    results = [mutation.outcome(seed, tmp_path) for seed in range(first, first + 100)]
    assert 10 < sum(results) < 90
