"""Formulas in scalar and vector fields, read from text that is never evaluated.

Python's parser gives the syntax tree. Only arithmetic, known names and the operators listed here
are accepted. Each part is checked for its tensor rank: scalar, vector or matrix.
"""

import ast
import keyword
import math
import operator
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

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
# These take only numbers and t: applied to a field, they would alias on any finite grid.
FUNCTIONS = {"sin": math.sin, "cos": math.cos, "exp": math.exp, "sqrt": math.sqrt}
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
RANKS = ("a scalar", "a vector", "a matrix")
_CALLS = (*OPERATORS, "dot", *FUNCTIONS)


@dataclass(frozen=True)
class Term:
    """A node in the tree of a checked formula.

    Attributes:
        head: A number, the name of a variable, or the name of the operation applied to `parts`.
        parts: The operands. A number or a variable has none.
        rank: `SCALAR`, `VECTOR` or `MATRIX`.
        degree: The highest power of the fields in the expression.
        derivatives: The highest number of derivatives that is taken of a field.
        linear: Whether the expression is linear in the fields, with plain numbers as coefficients.
    """

    head: str | float
    parts: tuple["Term", ...] = ()
    rank: int = SCALAR
    degree: int = 0
    derivatives: int = 0
    linear: bool = False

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


def check_name(name: str, taken: Collection[str]) -> None:
    """Raise `ValueError` unless `name` is a plain word, and neither a function nor in `taken`."""
    if name in (*taken, *_CALLS):
        raise ValueError(f"{name} already has a meaning in a term; choose another name")
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f"{name!r:.40} cannot name a parameter; use a word such as kappa")


def parse(text: str, variables: Mapping[str, Term], numbers: Mapping[str, float]) -> Term:
    """Parse a formula, and return its tree with every constant expression folded to a number.

    Args:
        text: The formula, in Python's notation.
        variables: The fields and coordinates that the formula may name.
        numbers: The constants that the formula may name, with their values.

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
        raise ValueError(f"at character {at}: a term cannot hold a comment")
    try:
        tree = ast.parse(line, mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError) as error:
        at = indent + (getattr(error, "offset", 0) or len(line) + 1)
        raise ValueError(f"at character {at}: not a formula; write as in -kappa*r**2*w") from None
    # Python's parser normalises names in this way, so that µ and μ are one letter.
    known = {unicodedata.normalize("NFKC", name): value for name, value in numbers.items()}
    return _Reader(line, indent, variables, known).read(tree, 0)


@dataclass(frozen=True)
class _Reader:
    """Turns Python's syntax tree of `line` into a `Term`, and refuses what a formula may not hold.

    `indent` is the number of spaces that stood before `line` in the user's text.
    """

    line: str
    indent: int
    variables: Mapping[str, Term]
    numbers: Mapping[str, float]

    def refuse(self, node: ast.expr, cause: str) -> NoReturn:
        """Raise a `ValueError` that quotes the node's text, and gives its place and the cause."""
        at = self.indent + len(self.line.encode()[: node.col_offset].decode()) + 1
        raise ValueError(
            f"at character {at}, {ast.get_source_segment(self.line, node)!r:.40}: {cause}"
        )

    def read(self, node: ast.expr, depth: int) -> Term:
        """Return the node as a `Term`, checking the limits on nesting, degree and derivatives."""
        if depth > MOST_DEPTH:
            self.refuse(node, f"is nested deeper than the limit of {MOST_DEPTH}")
        term = self.meaning(node, lambda inner: self.read(inner, depth + 1))
        if term.degree > MOST_DEGREE:
            self.refuse(node, f"has degree {term.degree}, over the limit of {MOST_DEGREE}")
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
                known = ", ".join([*self.variables, *self.numbers])
                self.refuse(node, f"is not one of {known}; give its value under parameters")
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = Term(-1.0 if isinstance(sign, ast.USub) else 1.0)
                return self.arithmetic(node, "mul", factor, read(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                return self.arithmetic(node, _ARITHMETIC[type(sign)], read(left), read(right))
            case ast.BinOp(op=ast.BitXor()):
                self.refuse(node, "write a power with **")
            case ast.Call(ast.Name(name), arguments, []) if name in _CALLS:
                count, in_words = (2, "two arguments") if name == "dot" else (1, "one")
                if len(arguments) != count:
                    self.refuse(node, f"{name} takes {in_words}")
                return self.call(node, name, *map(read, arguments))
        self.refuse(
            node, f"a term may hold only numbers, names, + - * / ** and {', '.join(_CALLS)}"
        )

    def number(self, node: ast.expr, function: Callable[..., Any], *values: Any) -> Term:
        """Return `function(*values)` as a constant `Term`, unless it is not real and finite."""
        try:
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
        if not isinstance(b.head, float):
            self.refuse(node, f"{'an exponent' if name == 'pow' else 'a divisor'} must be a number")
        if name == "truediv":
            return self.arithmetic(node, "mul", self.number(node, operator.truediv, 1, b.head), a)
        if a.rank:
            self.refuse(node, "only a scalar has powers; |w|² is dot(w, w)")
        if b.head not in range(MOST_DEGREE + 1):
            self.refuse(node, f"the exponent must be a whole number from 0 to {MOST_DEGREE}")
        power = Term(name, (a, b), SCALAR, a.degree * int(b.head), derivatives)
        return {0.0: Term(1.0), 1.0: a}.get(b.head, power)

    def call(self, node: ast.expr, name: str, a: Term, b: Term | None = None) -> Term:
        """Return the `Term` for an operator or function `name` of `a`, or for dot(a, b)."""
        if b:
            if not (a.rank and b.rank):
                self.refuse(node, "dot takes vectors, or the gradient of one")
            derivatives = max(a.derivatives, b.derivatives)
            return Term(name, (a, b), a.rank + b.rank - 2, a.degree + b.degree, derivatives)
        if name in FUNCTIONS:
            if a.rank or a.degree:
                self.refuse(node, f"{name} takes only numbers and t, and no field")
            is_number = isinstance(a.head, float)
            return self.number(node, FUNCTIONS[name], a.head) if is_number else Term(name, (a,))
        ranks, derivatives = OPERATORS[name]
        if a.rank not in ranks or (derivatives and not a.degree):
            self.refuse(node, f"{name} takes {' or '.join(RANKS[r] for r in ranks)} field")
        return Term(name, (a,), ranks[a.rank], a.degree, a.derivatives + derivatives, a.linear)
