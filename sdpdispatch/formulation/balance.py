"""The balance of power without a network: the outputs meet the demand and Kron's losses."""

from collections.abc import Sequence

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.exact.polynomial import Monomial, Polynomial
from sdpdispatch.formulation.fields import require_stated
from sdpdispatch.formulation.program import Expression, Row, RowName
from sdpdispatch.model import Losses
from sdpdispatch.model.decimals import EXACT

BALANCE = RowName("balance")


def kron_losses(losses: Losses | None, outputs: Sequence[int]) -> Polynomial:
    """P'BP + B0.P + B00, where `outputs` are the variables of P in rising order."""
    if losses is None:
        return Polynomial()
    require_stated(losses, ("b", "b0", "b00"))
    work.spend(len(outputs) ** 2)
    b = losses.b
    columns = list(zip(*b, strict=True))
    factors = [(output, 1) for output in outputs]
    terms: dict[Monomial, fmpq] = {(): rational(losses.b00)}
    for i, output in enumerate(outputs):
        terms[((output, 1),)] = rational(losses.b0[i])
        terms[((output, 2),)] = rational(b[i][i])
        for factor, entry in zip(factors, map(EXACT.add, b[i][:i], columns[i]), strict=False):
            if entry:
                terms[(factor, factors[i])] = rational(entry)
    return Polynomial(terms)


def balance_row(outputs: Sequence[int], drawn: Polynomial, name: RowName = BALANCE, label: str = "the balance") -> Row:
    """drawn - the sum of the outputs = 0. Its multiplier is thus the price of more demand."""
    supplied = Polynomial.linear(dict.fromkeys(outputs, fmpq(-1)))
    return Row(name, label, Expression(drawn + supplied), is_equality=True)
