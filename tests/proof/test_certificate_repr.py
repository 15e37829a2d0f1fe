import pytest

import sdpdispatch as sd


@pytest.mark.parametrize("key", ["lower_bound", "upper_bound"])
def test_a_certificate_shows_the_bound_that_it_claims(key):
    assert repr(sd.Certificate({"kind": "sos", key: "7"})) == f"<Certificate sos, {key} 7>"
