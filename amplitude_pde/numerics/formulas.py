"""Formulas in scalar and vector fields, read from text that is never evaluated.

Python's parser gives the syntax tree. Only arithmetic, known names and the operators listed here
are accepted. Each part is checked for its tensor rank: scalar, vector or matrix.
"""

import ast
import keyword
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

MOST_CHARACTERS, MOST_DEPTH, MOST_DEGREE, MOST_DERIVATIVES = 500, 40, 9, 6
SCALAR, VECTOR, MATRIX = range(3)
# For each operator, the rank of its result by that of its argument, and its number of derivatives.
OPERATORS = {
    "grad": ({SCALAR: VECTOR, VECTOR: MATRIX}, 1),
    "div": ({VECTOR: SCALAR, MATRIX: VECTOR}, 1),
    "lap": ({SCALAR: SCALAR, VECTOR: VECTOR}, 2),
    "curl": ({VECTOR: SCALAR}, 1),
    "skew": ({VECTOR: VECTOR}, 0),
}
# The functions of scalars, which act at each point.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "arcsin", "arccos", "arctan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "exp", "log", "sqrt")},
    "abs": np.abs,
    "sign": np.sign,
    "heaviside": lambda value: np.heaviside(value, 0.5),
    "arctan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
}
_OF_TWO_ARGUMENTS = ("dot", "arctan2", "min", "max")
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
RANKS = ("a scalar", "a vector", "a matrix")


@dataclass(frozen=True)
class Term:
    """A node in the tree of a checked formula.

    Attributes:
        head: A number, the name of a variable, or the name of the operation applied to `parts`.
        parts: The operands. A number or a variable has none.
        rank: `SCALAR`, `VECTOR` or `MATRIX`.
        degree: The highest power of the fields in the expression. A function of a field, or a
            power that is not a whole number, counts as its argument, and a divisor as a factor.
        derivatives: The highest number of derivatives that is taken of a field.
        linear: Whether the expression is linear in the fields, with plain numbers as coefficients.
    """

    head: str | float
    parts: tuple["Term", ...] = ()
    rank: int = SCALAR
    degree: int = 0
    derivatives: int = 0
    linear: bool = False

    @cached_property
    def variables(self) -> frozenset[str]:
        """The names of the fields, coordinates and other variables in the expression."""
        if isinstance(self.head, str) and not self.parts:
            return frozenset([self.head])
        return frozenset().union(*(part.variables for part in self.parts))

    @property
    def depends_on_position(self) -> bool:
        """Whether the expression holds the coordinate x or y."""
        return not self.variables.isdisjoint(COORDINATES)

    def build(self, meanings: Mapping[str, Any]) -> Any:
        """Evaluate the tree with the objects in `meanings` for its variables and operators.

        Arithmetic that `meanings` does not define is done by Python's operators.
        """
        if isinstance(self.head, float):
            return self.head
        if not self.parts:
            return meanings[self.head]
        apply = meanings.get(self.head) or getattr(operator, self.head)
        return apply(*(part.build(meanings) for part in self.parts))

    def summands(self, sign: int = 1) -> Iterator[tuple[int, "Term"]]:
        """Yield (±1, term) for each term that the outermost sums and differences join."""
        if self.head in ("add", "sub"):
            yield from self.parts[0].summands(sign)
            yield from self.parts[1].summands(sign if self.head == "add" else -sign)
        else:
            yield sign, self

    def factors(self) -> Iterator["Term"]:
        """Yield a product's or quotient's factors, with 1/b for a divisor b; else the term."""
        if self.head == "mul":
            for part in self.parts:
                yield from part.factors()
        elif self.head == "truediv":
            dividend, divisor = self.parts
            yield from dividend.factors()
            yield Term("truediv", (Term(1.0), divisor), derivatives=divisor.derivatives)
        else:
            yield self

    def monomials(self) -> Iterator[tuple[float, "Term"]]:
        """Multiply out a `linear` term, and yield (number, operators applied to one field)."""
        if not self.parts:
            yield 1.0, self
        elif self.head in ("add", "sub"):
            for sign, summand in self.summands():
                yield from ((sign * factor, term) for factor, term in summand.monomials())
        elif self.head == "mul":
            number, linear = self.parts[::-1] if self.parts[0].linear else self.parts
            yield from ((float(number.head) * factor, term) for factor, term in linear.monomials())
        else:
            _, order = OPERATORS[str(self.head)]
            for factor, term in self.parts[0].monomials():
                yield factor, replace(self, parts=(term,), derivatives=term.derivatives + order)


COORDINATES = {"x": Term("x"), "y": Term("y")}


def check_name(name: str, taken: Collection[str]) -> None:
    """Raise `ValueError` unless `name` is a plain word that is not in `taken`."""
    if name in taken:
        raise ValueError(f"{name} already has a meaning in a formula; choose another name")
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f"{name!r:.40} cannot name a parameter; use a word such as kappa")


def evaluate(formula: Term, **variables: ArrayLike) -> Array:
    """Return the values of a scalar formula without derivatives, at these values of its variables.

    The result is a new array, of the shape to which all the `variables` broadcast. It holds NaN or
    an infinity wherever the formula has no finite real value.
    """
    arrays = {name: np.asarray(value, float) for name, value in variables.items()}
    values = np.empty(np.broadcast_shapes(*(array.shape for array in arrays.values())))
    with np.errstate(all="ignore"):
        values[...] = formula.build(FUNCTIONS | arrays)
    return values


def parse(
    text: str,
    variables: Mapping[str, Term],
    numbers: Mapping[str, float],
    *,
    takes_parameters: bool = False,
    averaged: Collection[str] = (),
) -> Term:
    """Parse a formula, and return its tree with every constant expression folded to a number.

    Args:
        text: The formula, in Python's notation.
        variables: The fields and coordinates that the formula may name. Without a field among
            them, the formula may not use the operators of vector calculus either.
        numbers: The constants that the formula may name, with their values. A constant hides a
            variable of the same name.
        takes_parameters: Whether the user can add to the `numbers`, which a message then suggests.
        averaged: The variables that may stand only inside average(…). Without any, the formula
            may not call that function.

    Raises:
        ValueError: If the text is no valid formula. The message gives the place of the fault.
    """
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"has {len(text)} characters, over the limit of {MOST_CHARACTERS}")
    # Join the lines without moving any character, so that errors can give its place.
    line = "".join(" " if letter.isspace() else letter for letter in text.replace("−", "-"))
    indent, line = len(line) - len(line.lstrip()), line.strip()
    if "#" in line:
        at = indent + line.index("#") + 1
        raise ValueError(f"at character {at}: a formula cannot hold a comment")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python warns of some text that is refused below
            tree = ast.parse(line, mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError) as error:
        at = indent + (getattr(error, "offset", 0) or len(line) + 1)
        advice = "write as in -2*a**2*sin(b)"
        if "lambda_" in numbers and re.search(r"\blambda\b", line):
            advice = "write the coefficient lambda as lambda_"
        raise ValueError(f"at character {at}: not a formula; {advice}") from None
    # Python's parser normalises names in this way, so that µ and μ are one letter.
    known = {unicodedata.normalize("NFKC", name): value for name, value in numbers.items()}
    reader = _Reader(line, indent, variables, known, takes_parameters, {*averaged} - {*known})
    formula = reader.read(tree, 0)
    reader.check_averaged(tree)
    return formula


@dataclass(frozen=True)
class _Reader:
    """Turns Python's syntax tree of `line` into a `Term`, and refuses what a formula may not hold.

    `indent` is the number of spaces that stood before `line` in the user's text. The other
    attributes are as `parse` describes them.
    """

    line: str
    indent: int
    variables: Mapping[str, Term]
    numbers: Mapping[str, float]
    takes_parameters: bool
    averaged: Collection[str]

    @property
    def has_fields(self) -> bool:
        """Whether any of the variables is a field, as in a term of an equation."""
        return any(variable.degree for variable in self.variables.values())

    @property
    def calls(self) -> tuple[str, ...]:
        """The names of the operators and functions that the formula may call."""
        of_fields = (*OPERATORS, "dot") if self.has_fields else ()
        return (*(["average"] if self.averaged else []), *of_fields, *FUNCTIONS)

    def refuse(self, node: ast.expr, cause: str) -> NoReturn:
        """Raise a `ValueError` that quotes the node's text, and gives its place and the cause."""
        at = self.indent + len(self.line.encode()[: node.col_offset].decode()) + 1
        raise ValueError(
            f"at character {at}, {ast.get_source_segment(self.line, node)!r:.40}: {cause}"
        )

    def check_averaged(self, tree: ast.expr) -> None:
        """Refuse the first of the `averaged` variables that stands outside every average(…)."""
        nodes: list[ast.AST] = [tree]
        while nodes:
            match node := nodes.pop():
                case ast.Call(ast.Name("average")):
                    continue
                case ast.Name(name) if name in self.averaged:
                    self.refuse(node, "varies over the flock, so it must stand inside average(…)")
            nodes += [*ast.iter_child_nodes(node)][::-1]

    def read(self, node: ast.expr, depth: int) -> Term:
        """Return the node as a `Term`, checking the limits on nesting, degree and derivatives."""
        if depth > MOST_DEPTH:
            self.refuse(node, f"is nested deeper than the limit of {MOST_DEPTH}")
        term = self.meaning(node, lambda inner: self.read(inner, depth + 1))
        if term.degree > MOST_DEGREE:
            self.refuse(node, f"has degree {term.degree:g}, over the limit of {MOST_DEGREE}")
        if term.derivatives > MOST_DERIVATIVES:
            self.refuse(node, f"takes more derivatives than the limit of {MOST_DERIVATIVES}")
        return term

    def meaning(self, node: ast.expr, read: Callable[[ast.expr], Term]) -> Term:
        """Return the node as a `Term`, according to its syntax; `read` converts its children."""
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return self.number(node, float, value)
            case ast.Name(name) if name in self.numbers:
                return self.number(node, float, self.numbers[name])
            case ast.Name(name) if name in self.variables:
                return self.variables[name]
            case ast.Name():
                known = ", ".join({**self.variables, **self.numbers})
                advice = "; give its value under parameters" if self.takes_parameters else ""
                self.refuse(node, f"is not one of {known}{advice}")
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = Term(-1.0 if isinstance(sign, ast.USub) else 1.0)
                return self.arithmetic(node, "mul", factor, read(operand))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.sum(node, read)
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                return self.arithmetic(node, _ARITHMETIC[type(sign)], read(left), read(right))
            case ast.BinOp(op=ast.BitXor()):
                self.refuse(node, "write a power with **")
            case ast.Call(ast.Name(name), arguments, []) if name in self.calls:
                count, in_words = (2, "two arguments") if name in _OF_TWO_ARGUMENTS else (1, "one")
                if len(arguments) != count:
                    self.refuse(node, f"{name} takes {in_words}")
                if name == "average":
                    values = read(arguments[0])
                    return Term(name, (values,), values.rank)
                call = self.function if name in FUNCTIONS else self.vector_operation
                return call(node, name, *map(read, arguments))
        self.refuse(
            node, f"a formula may hold only numbers, names, + - * / ** and {', '.join(self.calls)}"
        )

    def sum(self, node: ast.expr, read: Callable[[ast.expr], Term]) -> Term:
        """Return the `Term` for a row of sums and differences, whose length is no nesting.

        Python's tree is as deep as the row is long, so a long row is added up in groups.
        """
        first, links = node, []
        while isinstance(first, ast.BinOp) and isinstance(first.op, ast.Add | ast.Sub):
            links.append(first)
            first = first.left
        groups = [read(first)]
        for count, link in enumerate(reversed(links), 1):
            name, summand = _ARITHMETIC[type(link.op)], read(link.right)
            if count % (MOST_DEPTH + 1):
                groups[-1] = self.arithmetic(link, name, groups[-1], summand)
            else:
                sign = Term(1.0 if name == "add" else -1.0)
                groups.append(self.arithmetic(link, "mul", sign, summand))
        return reduce(partial(self.arithmetic, node, "add"), groups)

    def number(self, node: ast.expr, function: Callable[..., Any], *values: Any) -> Term:
        """Return `function(*values)` as a constant `Term`, unless it is not real and finite."""
        try:
            with np.errstate(all="ignore"):
                value = float(function(*values))
            if abs(value) <= 1e100:
                return Term(value)
        except (ArithmeticError, ValueError, TypeError):
            pass
        self.refuse(node, "is not a finite real number")

    def arithmetic(self, node: ast.expr, name: str, a: Term, b: Term) -> Term:
        """Return the `Term` for a sum, difference, product, quotient or power of `a` and `b`."""
        if isinstance(a.head, float) and isinstance(b.head, float):
            return self.number(node, getattr(operator, name), a.head, b.head)
        derivatives = max(a.derivatives, b.derivatives)
        if name in ("add", "sub"):
            if a.rank != b.rank:
                self.refuse(node, f"joins {RANKS[a.rank]} to {RANKS[b.rank]}")
            degree, linear = max(a.degree, b.degree), a.linear and b.linear
            return Term(name, (a, b), a.rank, degree, derivatives, linear)
        if name == "mul":
            if a.rank and b.rank:
                self.refuse(node, "multiplies two vectors; use dot(a, b)")
            linear = any(x.linear and isinstance(y.head, float) for x, y in ((a, b), (b, a)))
            return Term(name, (a, b), a.rank + b.rank, a.degree + b.degree, derivatives, linear)
        if name == "pow":
            return self.power(node, a, b)
        if b.rank:
            self.refuse(node, "a divisor must be a scalar")
        if isinstance(b.head, float):
            return self.arithmetic(node, "mul", self.number(node, operator.truediv, 1, b.head), a)
        return Term(name, (a, b), a.rank, a.degree + b.degree, derivatives)

    def power(self, node: ast.expr, base: Term, exponent: Term) -> Term:
        """Return the `Term` for `base` to the power `exponent`, which are not both numbers."""
        if base.rank:
            self.refuse(node, "only a scalar has powers; |w|² is dot(w, w)")
        if exponent.rank:
            self.refuse(node, "an exponent must be a scalar")
        if exponent.head in (0, 1):
            return base if exponent.head else Term(1.0)
        degree = max(base.degree, exponent.degree)
        if isinstance(exponent.head, float) and exponent.head > 0 and exponent.head.is_integer():
            degree *= int(exponent.head)
        derivatives = max(base.derivatives, exponent.derivatives)
        return Term("pow", (base, exponent), SCALAR, degree, derivatives)

    def function(self, node: ast.expr, name: str, *arguments: Term) -> Term:
        """Return the `Term` for the function `name`, one of `FUNCTIONS`, of scalar arguments."""
        if any(argument.rank for argument in arguments):
            self.refuse(node, f"{name} takes only scalars; |w| is sqrt(dot(w, w))")
        if all(isinstance(argument.head, float) for argument in arguments):
            return self.number(node, FUNCTIONS[name], *(argument.head for argument in arguments))
        degree = max(argument.degree for argument in arguments)
        derivatives = max(argument.derivatives for argument in arguments)
        return Term(name, arguments, SCALAR, degree, derivatives)

    def vector_operation(self, node: ast.expr, name: str, a: Term, b: Term | None = None) -> Term:
        """Return the `Term` for the operator `name`, one of `OPERATORS`, of `a`, or dot(a, b)."""
        if b:
            if not (a.rank and b.rank):
                self.refuse(node, "dot takes vectors, or the gradient of one")
            derivatives = max(a.derivatives, b.derivatives)
            return Term(name, (a, b), a.rank + b.rank - 2, a.degree + b.degree, derivatives)
        ranks, derivatives = OPERATORS[name]
        is_uniform = not (a.degree or a.depends_on_position)
        if a.rank not in ranks or (derivatives and is_uniform):
            self.refuse(node, f"{name} takes {' or '.join(RANKS[r] for r in ranks)} field")
        return Term(name, (a,), ranks[a.rank], a.degree, a.derivatives + derivatives, a.linear)
