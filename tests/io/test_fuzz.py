"""Whatever a file holds, it gives a result or an XmscError. benchmarks/fuzz.py runs this longer."""

import warnings

import numpy as np
import pytest

import xmsc
from tests.io.mutation import mutants


@pytest.mark.parametrize("seed", range(2))
def test_a_damaged_file_gives_a_result_or_a_clear_error(tmp_path, seed):
    outcomes = []
    for content, options in mutants(np.random.default_rng(seed), 200):
        (tmp_path / "mutant.txt").write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xmsc.XmscWarning)
            try:
                outcomes.append(bool(xmsc.open_records(tmp_path / "mutant.txt", **options)))
            except xmsc.XmscError:
                outcomes.append(False)
    assert 0.1 < np.mean(outcomes) < 0.9  # The damage is neither trivial nor total.
