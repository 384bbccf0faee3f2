"""Model formulas. They are parsed and never evaluated, so they cannot run code."""

import ast
import re
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from lesql.errors import LesqlError

_PLAIN_SUM = re.compile(r"\s*[A-Za-z_]\w*(\s*\+\s*[A-Za-z_]\w*)*\s*")
_ALLOWED = "A formula holds variable names, +, : and *, and splines such as rcs(age, 4)."


@dataclass(frozen=True)
class Factor:
    """A variable, or its restricted cubic spline with a number or a list of knots."""

    variable: str
    knots: int | tuple[float, ...] | None = None


Term = tuple[Factor, ...]


@cache
def parse_formula(text: str) -> tuple[Term, ...]:
    """The terms other than the intercept, which every model has."""
    if _PLAIN_SUM.fullmatch(text):  # Spares most runs the import of formulaic.
        return main_effects(*(name.strip() for name in text.split("+")))
    from formulaic import Formula, SimpleFormula

    try:
        parsed = Formula(text)
    except Exception:  # The parser raises SyntaxError and several kinds of its own.
        raise LesqlError(f"cannot read the formula '{text}'. {_ALLOWED}") from None
    if not isinstance(parsed, SimpleFormula):
        raise LesqlError(f"the formula '{text}' must be a right-hand side alone, with no ~ or |.")
    if "1" not in map(str, parsed):
        raise LesqlError(f"the formula '{text}' removes the intercept, which every model needs.")
    terms = tuple(
        tuple(_factor(part.expr, part.eval_method.value) for part in term.factors)
        for term in parsed
        if str(term) != "1"
    )
    _require_margins(text, terms)
    return terms


def main_effects(*variables: str) -> tuple[Term, ...]:
    return tuple((Factor(variable),) for variable in dict.fromkeys(variables))


def variables_of(terms: tuple[Term, ...]) -> list[str]:
    return list(dict.fromkeys(factor.variable for term in terms for factor in term))


def _factor(text: str, method: str) -> Factor:
    if method == "lookup":
        return Factor(text)
    try:
        match ast.parse(text, mode="eval").body:
            case ast.Call(ast.Name("rcs"), [ast.Name(variable), knots], []):
                return _spline(variable, ast.literal_eval(knots))
            case ast.Call(ast.Name("rcs"), [ast.Name(variable)], [ast.keyword("knots", knots)]):
                return _spline(variable, ast.literal_eval(knots))
            case ast.Call(
                ast.Name("rcs" | "cr" | "ns"),
                [ast.Name(variable)],
                [ast.keyword("df", ast.Constant(int(degrees)))],
            ):
                return _spline(variable, degrees + 1)
    except (SyntaxError, ValueError, TypeError):
        pass
    raise LesqlError(f"'{text}' is not allowed in a formula. {_ALLOWED}")


def _spline(variable: str, knots: int | list[float]) -> Factor:
    placed = knots if isinstance(knots, int) else tuple(sorted({float(knot) for knot in knots}))
    if not 3 <= (placed if isinstance(placed, int) else len(placed)) <= 7:
        raise LesqlError(f"the spline of {variable} needs 3 to 7 knots.")
    return Factor(variable, placed)


def _require_margins(text: str, terms: tuple[Term, ...]) -> None:
    present = {frozenset(term) for term in terms}
    for term in terms:
        if len(term) > 1 and not present >= set(map(frozenset, combinations(term, len(term) - 1))):
            names = " * ".join(factor.variable for factor in term)
            raise LesqlError(f"'{text}' has an interaction without its main effects. Use {names}.")
