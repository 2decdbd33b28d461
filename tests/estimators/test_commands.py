import numpy as np
import pytest

from estimators.commands import CommandHistory


def test_a_value_holds_until_the_next_and_arrives_a_delay_later():
    history, delays = CommandHistory(np.array([7.0]), np.array([np.nan])), np.array([0.25])
    for time, command in [(0.0, 1.0), (0.1, 1.0), (0.2, -2.0)]:
        history.add(time, np.array([command]))
    assert [history.at(time, delays)[0] for time in (0.24, 0.25, 0.44, 0.45)] == [7, 1, 1, -2]
    assert history.switches(0.0, 1.0, delays) == [(0.25, 0, -6.0), (0.45, 0, -3.0)]
    assert history.switches(0.25, 0.44, delays) == []


def test_an_on_time_outlasts_zeros_and_yields_to_a_new_one():
    history, delays = CommandHistory(np.array([7.0]), np.array([5.0])), np.zeros(1)
    for time, command in [(0.0, 0.03), (0.1, -0.25), (0.2, 0.0), (0.4, 0.5), (0.5, 0.02)]:
        history.add(time, np.array([command]))
    times, _, jumps = zip(*history.switches(-1.0, 2.0, delays), strict=True)
    assert times == pytest.approx([0.0, 0.03, 0.1, 0.35, 0.4, 0.52])
    assert jumps == (5, -5, -5, 5, 5, -5)


def test_forgetting_the_past_changes_nothing_after_it():
    random, levels, delays = np.random.default_rng(0), np.array([np.nan, 2.0]), np.array([0.37, 0])
    whole, short = (CommandHistory(np.zeros(2), levels) for _ in range(2))
    for time in np.arange(100) * 0.1:
        commands = random.uniform(-0.2, 0.2, 2)
        whole.add(time, commands)
        short.add(time, commands)
        short.forget_before(time - 0.37)
        assert short.at(time, delays).tolist() == whole.at(time, delays).tolist()
        assert short.switches(time, time + 0.1, delays) == whole.switches(time, time + 0.1, delays)
    assert len(short.switches(-1.0, 11.0, delays)) < 20
