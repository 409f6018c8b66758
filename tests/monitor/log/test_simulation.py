"""A minute of the log's simulation. `python -m benchmarks.simulation` runs it for longer."""

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.simulation.rig import Servers
from tests.simulation.steps import machine_on


@pytest.mark.long
@pytest.mark.timeout(600)
@pytest.mark.parametrize("number", [1, 2])
def test_the_log_stays_true_after_any_steps(number, redis_server, postgres, tmp_path):
    machine = machine_on(Servers(redis_server, postgres, tmp_path))
    runs = settings(max_examples=8, stateful_step_count=50, phases=[Phase.generate])
    run_state_machine_as_test(seed(number)(machine), settings=runs)
    assert machine.tally["as booked"] > 0 and machine.tally["not monitored"] > 0
    assert machine.tally["chart rows"] > 0
