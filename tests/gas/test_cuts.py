"""Cuts on random networks and on the bundled cases: valid, tight, and quick to converge."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace.case.gas import GasStorage
from headrace.case.reader import read_case
from headrace.gas.checker import LocalGasChecker
from headrace.scenarios.source import LocalScenarioSource
from tests.support.gas_networks import assert_sound, looped, network, random_network, residuals


@pytest.fixture(scope="module")
def six_bus():
    return read_case("six-bus")


def assert_proven_cuts_keep_what_is_deliverable(net, hours, delivery, *all_cuts):
    """Only hours that are deliverable without the tolerances count; returns how many there are."""
    states = zip(hours, delivery.pressure_bar, delivery.supply_mmbtu_h, delivery.flow_mmbtu_h, strict=True)
    errors = [residuals(net, *state) for state in states]
    exact = hours[[max(np.abs(equal).max(), at_most.max()) < 0.002 for equal, at_most in errors]]
    for cuts in all_cuts:
        assert (exact @ cuts.weights.T <= cuts.limit_mmbtu_h + 0.05)[:, cuts.proven].all()
    return len(exact)


@pytest.mark.parametrize("seed", range(30))
def test_random_networks(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 8 if seed < 5 else 20))
    net, known = random_network(rng, size)
    hours = known * np.clip(1 + rng.normal(size=(40, size)) * np.linspace(0, 0.5, 40)[:, None], 0, 2)
    checker = LocalGasChecker()
    delivery = checker.deliver(net, hours)
    assert delivery.deliverable[0]
    assert_sound(net, hours, delivery)
    separated = checker.separate(net, hours if seed < 5 else hours[:4])
    assert assert_proven_cuts_keep_what_is_deliverable(net, hours, delivery, delivery.cuts, separated) > 0


def test_too_little_throughput_is_proven_undeliverable(six_bus):
    """N6's floor is above N1's ceiling, so gas must flow. Envelopes alone do not show it."""
    net, checker = six_bus.gas_network_for(six_bus.profiles), LocalGasChecker()
    summer_night = np.array([[1200.0, 0, 600, 0, 0, 0, 0]])
    cuts = checker.separate(net, summer_night)
    assert cuts.proven.all()
    assert (cuts.weights @ summer_night[0] > cuts.limit_mmbtu_h + 500).any()
    assert checker.explain(net, summer_night[0]).shortfall_mmbtu_h.sum() < -500

    hours = np.random.default_rng(0).random((600, 7)) ** 2 * [3000, 3400, 2900, 0, 0, 0, 0]
    delivery = checker.deliver(net, hours)
    assert_sound(net, hours, delivery)
    assert not delivery.cuts.proven.all()
    assert assert_proven_cuts_keep_what_is_deliverable(net, hours, delivery, cuts) > 100


def serve_the_most(net, wanted, value):
    """The solver's loop in small: an LP an hour and the checker, in turn. Returns the rounds and hours."""
    checker, hours, found = LocalGasChecker(), wanted.copy(), []
    for rounds in range(1, 20):
        delivery = checker.deliver(net, hours)
        assert_sound(net, hours, delivery)
        if delivery.deliverable.all():
            return rounds, hours
        found.append(delivery.cuts)
        for hour in np.flatnonzero(~delivery.deliverable):
            weights = np.vstack([cuts.weights[cuts.proven | (cuts.hour == hour)] for cuts in found])
            limits = np.hstack([cuts.limit_mmbtu_h[cuts.proven | (cuts.hour == hour)] for cuts in found])
            hours[hour] = linprog(-value, weights, limits, bounds=np.outer(wanted[hour], [0, 1])).x
    pytest.fail("the loop did not end")


@pytest.mark.parametrize("name", ["six-bus", "ieee118", "looped"])
def test_a_few_rounds_make_every_hour_deliverable(name):
    if name == "looped":
        net, _ = looped()
    else:
        case = read_case(name)
        net = case.gas_network_for(case.profiles)
    most = np.array([limit.max_mmbtu_h for limit in net.withdrawal_limits])
    rng = np.random.default_rng(1)
    wanted = most * rng.uniform(0.7, 1.0, (24, len(most)))
    rounds, served = serve_the_most(net, wanted, rng.uniform(1.0, 1.3, len(most)))
    assert 1 < rounds <= 7
    # Nothing much was given up: a little more of what was cut is undeliverable.
    was_cut = (wanted - served).sum(axis=1) > 200
    more = served + 100 * (wanted - served) / np.maximum((wanted - served).sum(axis=1, keepdims=True), 1)
    assert was_cut.any()
    assert not LocalGasChecker().deliver(net, more[was_cut]).deliverable.any()


def test_the_relaxation_is_exact_on_the_118_bus_winter():
    case = read_case("ieee118")
    net, checker = case.gas_network_for(case.profiles), LocalGasChecker()
    most = np.array([limit.max_mmbtu_h for limit in net.withdrawal_limits])
    for asked in most * np.random.default_rng(0).uniform(0.83, 0.9, (8, len(most))):
        cuts = checker.separate(net, asked[None])
        proven = (cuts.weights @ asked - cuts.limit_mmbtu_h).max()
        assert proven == pytest.approx(checker.explain(net, asked).shortfall_mmbtu_h.sum(), abs=1.0)


def test_withdrawal_limits_hold_for_the_hours_that_they_are_made_for(six_bus):
    net = six_bus.gas_network_for(six_bus.profiles)
    for scenario in LocalScenarioSource().generate(six_bus, samples=30, count=30, seed=1):
        assert six_bus.gas_network_for(scenario.profiles) == net
    assert net.withdrawal_limits[0].max_mmbtu_h > 4000 * 1.15 * six_bus.profiles["gas"].max() + 3169
    assert net.withdrawal_limits[3].max_mmbtu_h == 0
    colder = six_bus.gas_network_for({"gas": 2 * six_bus.profiles["gas"]})
    assert colder.withdrawal_limits[0].max_mmbtu_h is None
    assert colder == six_bus.gas_network

    sizes = dict.fromkeys(["max_mmbtu", "initial_mmbtu", "terminal_mmbtu"], 1e4)
    store = GasStorage(storage="G", node="N4", max_injection_mmbtu_h=50, max_withdrawal_mmbtu_h=70, **sizes)
    limit = replace(six_bus, gas_storage=(store,)).gas_network.withdrawal_limits[3]
    assert (limit.min_mmbtu_h, limit.max_mmbtu_h) == (-70, 50)


def test_a_pipe_far_larger_than_the_gas_leaves_the_balance_exact():
    """As in Peru's published data, where the wells are priced and so are negative withdrawals."""
    huge = network(
        [("A", 40, 60), ("B", 40, 60)], [("A", "B", 1e6)], limits=[("A", -5000, 0), ("B", 0, 5000)]
    )
    withdrawal = np.array([[-1000, 1000.2]])
    cuts = LocalGasChecker().separate(huge, withdrawal)
    assert (cuts.weights @ withdrawal[0] - cuts.limit_mmbtu_h).max() == pytest.approx(0.2, abs=0.01)
