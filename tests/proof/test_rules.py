"""Each rule of the checker stops a false certificate, and lets a true one pass."""

import pytest

from tests.proof.documents import verify
from tests.proof.false import fronts, identities, networks, points, polynomials, regions, spatial, trees, voltages

MODULES = {
    module.__name__.rpartition(".")[2]: module
    for module in (points, trees, spatial, identities, regions, networks, voltages, polynomials, fronts)
}
FALSE = {f"{group}: {name}": entry for group, module in MODULES.items() for name, entry in module.FALSE.items()}
TRUE = {f"{group}: {name}": entry for group, module in MODULES.items() for name, entry in module.TRUE.items()}


@pytest.mark.parametrize("name", FALSE)
def test_a_false_certificate_is_rejected(name):
    verdict = verify(FALSE[name][0])
    assert (verdict.valid, verdict.lower_bound, verdict.upper_bound, verdict.infeasible) == (False, None, None, False)


@pytest.mark.parametrize("name", FALSE)
def test_the_reason_names_the_rule(name):
    """On its own, so that a mutation run can tell a rule that is needed from one that only comes first."""
    document, words = FALSE[name]
    verdict = verify(document)
    assert words in verdict.reason
    assert not verdict.over_limit


@pytest.mark.parametrize("name", TRUE)
def test_a_true_certificate_at_the_edge_is_accepted(name):
    verdict = verify(TRUE[name])
    assert verdict.valid, verdict.reason
