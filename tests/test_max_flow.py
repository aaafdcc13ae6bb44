"""The kernel of maximum flows against OR-Tools, and the checks that stand between it and an answer."""

import numpy as np
import pytest

from cuts import SHAPES, time_or_tools
from jwp_core.flow.laminar import InternalError
from jwp_core.flow.max_flow import UNLIMITED, Network, checked, maximum_flow


def carried(network):
    flow = maximum_flow(network)
    return np.maximum(network.supply, 0).sum() - flow.excess[flow.side].sum()


@pytest.mark.parametrize("shape", SHAPES)
def test_flows_match_or_tools_at_any_scale(shape):
    for seed in range(40):
        ends, capacities, supply = network = SHAPES[shape](30 + 20 * seed, np.random.default_rng(seed))
        value, unit = time_or_tools(network)[1], 2**70 + 1
        assert carried(network) == value, seed
        scaled = np.where(capacities == UNLIMITED, UNLIMITED, capacities.astype(object) * unit)
        assert carried(Network(ends, scaled, supply.astype(object) * unit)) == value * unit, seed


@pytest.mark.parametrize(
    ("amount", "side"), [(4, None), (-2, None), (2, [True, False]), (3, [True, True]), (3, [False, False])]
)
def test_a_wrong_flow_or_cut_is_refused(amount, side):
    network = Network(np.array([[0, 1]], np.int32), np.array([[3, 1]]), np.array([5, -5]))
    assert checked(network, np.array([3]), np.array([True, False])).excess.tolist() == [2, -2]
    with pytest.raises(InternalError):
        checked(network, np.array([amount]), side and np.array(side))
