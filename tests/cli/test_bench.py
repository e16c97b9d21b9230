import re

import pytest

from tests.support import bci


@pytest.mark.parametrize(("budget_ms", "status", "words"), [(60_000, 0, "meets"), (0.001, 1, "does not meet")])
def test_bench_times_a_real_daemon_against_the_budget(model_file, budget_ms, status, words):
    done = bci("bench", model_file, "--seconds", 0.4, "--budget-ms", budget_ms, check=False)
    assert done.returncode == status, done.stderr
    assert f"This machine {words} the budget" in done.stdout
    assert f"{10 * status} of 10 messages were late" in done.stdout
    assert all(float(figure) > 0 for figure in re.search(r"alone +p50 +(\S+).*\n.*p50 +(\S+)", done.stdout).groups())
