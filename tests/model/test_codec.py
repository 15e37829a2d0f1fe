"""What makes encoding and decoding quick must not show in their results."""

import gc
import pickle
from dataclasses import replace

import pytest

from sdpdispatch import InputError, load
from sdpdispatch.model import Problem
from sdpdispatch.model.bulk import collecting_rarely
from sdpdispatch.model.codec import decode_problem, encode_problem
from sdpdispatch.model.decimals import exact


def test_data_that_change_in_place_are_decoded_anew():
    problem = Problem(load("ieee30"))
    data = encode_problem(problem)
    assert decode_problem(data) == problem
    data["units"][3]["curves"][0]["cost_lin"] = "7"
    assert decode_problem(data).case.units[3].curves[0].cost_lin == 7
    data["units"][3]["zones"] = "19"
    with pytest.raises(InputError, match="zones must be a list"):
        decode_problem(data)


def test_a_curves_hash_follows_its_values():
    curve = load("ieee30").units[0].curves[0]
    kept = hash(curve)
    assert hash(replace(curve, cost_const=f"{curve.cost_const:.9f}")) == kept
    assert hash(replace(curve, cost_const=1)) != kept
    assert not hasattr(pickle.loads(pickle.dumps(curve)), "_hash")  # another process hashes text differently


@pytest.mark.parametrize("text", ["1e101", "1e-101", "9" * 60 + "e49", "0." + "0" * 60 + "1e-49", "1" * 101, "1_0"])
def test_numbers_just_beyond_the_limits(text):
    with pytest.raises(InputError):
        exact(text, "it")


def test_the_collector_is_left_as_it_was():
    before = gc.get_threshold()
    with pytest.raises(KeyError), collecting_rarely(), collecting_rarely():
        raise KeyError
    assert gc.get_threshold() == before
