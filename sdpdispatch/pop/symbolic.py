"""The edge to sympy. Expressions are written out as the text that a file would hold, and parsed like it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.expressions.functions import FUNCTIONS
from sdpdispatch.formulation.expressions.parser import MAX_DEPTH, NAME

_NAMES = re.compile(rf"(?<![\w.]){NAME.pattern}(?!\w|\s*\()")
_HUGE_BITS = 2000  # Python refuses to write out far longer numbers, and the parser refuses shorter ones by name
_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.sin: "sin", sympy.cos: "cos", sympy.Abs: "abs"}
_DOUBLE_BITS = 53
_DOUBLE_RANGE = 1e300


def _natural(name: str) -> list[Any]:
    """A key that puts x2 before x10."""
    return [(len(part), part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def _listed(items: Any) -> list[Any]:
    if items is None:
        return []
    is_single = isinstance(items, str | sympy.Basic) or not isinstance(items, Iterable)
    return [items] if is_single and not isinstance(items, sympy.Tuple) else list(items)


def _symbols(parts: Iterable[Any]) -> list[Any]:
    found: set[Any] = set()
    for part in parts:
        if isinstance(part, sympy.Basic):
            found |= part.free_symbols
    # An indexed symbol brings its base's name along.
    found -= {symbol.base.label for symbol in found if isinstance(symbol, sympy.Indexed)}
    names = {name for part in parts if isinstance(part, str) for name in _NAMES.findall(part)}
    return sorted([*found, *map(sympy.Symbol, names - set(map(str, found)))], key=lambda each: _natural(str(each)))


def allowed_name(text: str) -> str:
    if NAME.fullmatch(text):
        return text
    name = re.sub(r"\W+", "_", text).rstrip("_") or "_"
    return f"_{name}" if name[0].isdigit() else name


def _is_special(symbol: Any) -> bool:
    has_gap = symbol.is_nonzero and not (symbol.is_positive or symbol.is_negative)
    return bool(has_gap or symbol.is_even or symbol.is_odd or symbol.is_prime or symbol.is_composite)


def _names(symbols: Sequence[Any]) -> dict[Any, str]:
    """Each symbol's own name, or where the file format would not allow it, a similar one."""
    names = {}
    for symbol in symbols:
        if not isinstance(symbol, sympy.Symbol | sympy.Indexed):
            raise InputError(f"variables: {str(symbol)[:40]!r} is not a symbol")
        if symbol.is_extended_real is False:
            raise InputError(f"variables: {symbol} must be a real variable")
        if symbol.is_integer and _is_special(symbol):
            raise InputError(f"variables: of the whole numbers that {symbol} may be, only the sign can be stated")
        names[symbol] = allowed_name(str(symbol))
    if len(names) < len(symbols) or len(set(names.values())) < len(names):
        raise InputError("variables: two of them have the same name; symbols with different assumptions differ")
    return names


def _number(value: Any) -> str:
    """A double stands for its shortest decimal."""
    if value.is_Rational and max(value.p.bit_length(), value.q.bit_length()) > _HUGE_BITS:
        raise InputError("a number is far beyond the limit of 100 digits")
    is_double = value.is_Float and value._prec <= _DOUBLE_BITS and 1 / _DOUBLE_RANGE < abs(value) < _DOUBLE_RANGE
    return repr(float(value)) if is_double else str(value)


def _expression(value: Any, names: Mapping[Any, str], depth: int = 0) -> str:
    def operand(part: Any) -> str:
        text = _expression(part, names, depth + 1)
        return text if re.fullmatch(r"[\w.]+", text) else f"({text})"

    if depth > MAX_DEPTH:
        raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH}")
    if not isinstance(value, sympy.Basic):
        if isinstance(value, bool) or not hasattr(value, "__float__"):
            raise InputError(f"a sympy expression was expected, not {type(value).__name__}")
        return str(value)
    if isinstance(value, sympy.Poly):
        return _expression(value.as_expr(), names, depth)
    if value in names:
        return names[value]
    if value.is_Rational or value.is_Float:
        return _number(value)
    if value.is_Add:
        return " + ".join(_expression(term, names, depth + 1) for term in value.args).replace("+ -", "- ")
    if value.is_Mul:
        first, *others = value.args
        texts = [_expression(part, names, depth + 1) if part.is_Pow else operand(part) for part in others]
        leading = _expression(first, names, depth + 1) if first.is_Number or first.is_Pow else operand(first)
        return "-" + "*".join(texts) if leading == "-1" else "*".join([leading, *texts])
    if value.is_Pow and value.exp.is_Number and (value.exp % 1).is_zero:
        return f"{operand(value.base)}^{_expression(value.exp, names, depth + 1)}"
    if value.is_Pow:
        return f"{operand(value.base)}^{operand(value.exp)}"
    if value.func in _FUNCTIONS and len(value.args) == 1:
        return f"{_FUNCTIONS[value.func]}({_expression(value.args[0], names, depth + 1)})"
    if value is sympy.E or (value is sympy.pi and "pi" not in names.values()):
        return "exp(1)" if value is sympy.E else "pi"
    if value.is_Symbol:
        raise InputError(f"{str(value)[:40]} is not among the variables")
    hint = "; write it as a decimal or a fraction" if value.is_number and value.is_real else ""
    raise InputError(f"{str(value)[:60]} is not made of arithmetic, powers and {', '.join(FUNCTIONS)}{hint}")


def _relation(value: Any, names: Mapping[Any, str]) -> str:
    if value is False:
        raise InputError("this is Python's False: write an equality as sympy.Eq(left, right), not with ==")
    if value is True or value is sympy.true or value is sympy.false:
        return "0 >= 1" if value is sympy.false else "0 >= 0"
    if not isinstance(value, sympy.Rel):
        raise InputError(f"a relation with <=, >= or Eq was expected, not {str(value)[:60]}")
    if value.rel_op not in ("<=", ">=", "=="):
        raise InputError(f"{value.rel_op} is not allowed; the relations are <=, >= and Eq")
    return f"{_expression(value.lhs, names)} {value.rel_op} {_expression(value.rhs, names)}"


def _whole_names(listed: Any, names: Mapping[Any, str]) -> list[str]:
    by_text = {str(symbol): name for symbol, name in names.items()}
    return [by_text.get(str(each), str(each)) for each in _listed(listed)]


def as_document(
    objective: Any, subject_to: Any, variables: Any, goal: str = "minimize", whole: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], list[Any]]:
    """The problem as a file would state it, and its symbols. `whole` may list the integers and the binaries."""
    relations = [
        part for each in _listed(subject_to) for part in (each.args if isinstance(each, sympy.And) else [each])
    ]
    try:
        symbols = _symbols([objective, *relations])
    except RecursionError:
        raise InputError(f"an expression is nested deeper than the limit of {MAX_DEPTH}") from None
    if variables is not None:
        by_name = {str(symbol): symbol for symbol in symbols}
        symbols = [
            by_name.get(each, sympy.Symbol(each)) if isinstance(each, str) else each for each in _listed(variables)
        ]
    names = _names(symbols)

    def written(part: Any, write: Callable[[Any, Mapping[Any, str]], str], place: str) -> str:
        with blamed_on(place):
            return part if isinstance(part, str) else write(part, names)

    expression = written(objective, _expression, goal)
    texts = [written(part, _relation, f"subject_to, relation {number}") for number, part in enumerate(relations, 1)]
    # sympy turns x >= 0 into True for a symbol that was declared so.
    for symbol, name in names.items():
        step = int(bool(symbol.is_integer and symbol.is_nonzero))
        texts += [f"{name} >= {step}"] if symbol.is_nonnegative else []
        texts += [f"{name} <= {-step}"] if symbol.is_nonpositive else []
    lists = {key: _whole_names(listed, names) for key, listed in (whole or {}).items()}
    declared = [name for symbol, name in names.items() if symbol.is_integer]
    lists["integers"] = list(dict.fromkeys([*lists.get("integers", ()), *declared]))
    document = {"variables": list(names.values()), goal: expression, "subject_to": texts}
    return document | {key: listed for key, listed in lists.items() if listed}, symbols


def to_sympy(polynomial: Polynomial, symbols: Sequence[Any]) -> Any:
    return sympy.Add(
        *(
            sympy.Rational(int(value.p), int(value.q)) * sympy.Mul(*(symbols[v] ** power for v, power in monomial))
            for monomial, value in polynomial.terms.items()
        )
    )


def as_text(expression: Any, symbols: Sequence[Any]) -> str:
    return expression if isinstance(expression, str) else _expression(expression, _names(symbols))
