"""The fitted amplitude equations, written out in LaTeX with their numbers."""

from collections.abc import Collection, Mapping, Sequence

from amplitude_pde.equations.terms import TERMS, BuiltInTerm

from .measure import Fit, SweepFit

TERMS_IN_A_ROW = 4


def rows_of(fit: Fit) -> list[tuple[str, str]]:
    """The `rows` of a fit's equations; for a sweep, with its polynomials and their range."""
    if not isinstance(fit, SweepFit):
        own = [factor for factor, _ in fit.terms.values()]
        return rows(fit.coefficients, fit.flock["v0"], own=own)
    factors = {name: fit.polynomials[name] for name in TERMS if name in fit.polynomials}
    varying = [name for name in factors if any(factors[name][1:])]
    constants = {name: 1 if name in varying else factors[name][0] for name in factors}
    centre, low, high = map(float, (fit.centre, *fit.flock["eta"]))
    return [
        *rows(constants, fit.flock["v0"], named=varying),
        *((_name(name), "=" + _polynomial(factors[name])) for name in varying),
        ("x", rf"= \eta - {centre:g}, \qquad {low:.4g} \le \eta \le {high:.4g}"),
    ]


def rows(
    coefficients: Mapping[str, float],
    v0: float,
    named: Collection[str] = (),
    own: Sequence[float] = (),
) -> list[tuple[str, str]]:
    """The equations as the two sides of an alignment, with plain derivatives per unit length.

    The coefficients in `named` must be 1, and are written by their names. `own` holds the
    factors of the user's terms, which are written T₁, T₂ and so on.
    """
    # The values pass through float, so that no text of a stored file reaches the page.
    c = {name: float(coefficients.get(name, term.default)) for name, term in TERMS.items()}
    v0 = float(v0)

    def summand(name: str, term: BuiltInTerm) -> str:
        symbols = (r"f(r)\," if term.relieved and c["relief"] else "") + term.latex
        if name not in named:
            return _signed(c[name] * term.prefactor(v0), symbols)
        text = _signed(term.prefactor(v0), rf"{_name(name)}\;{symbols}")
        return text.replace(r" 1\,", " ", 1)

    def value(name: str) -> str:
        return _name(name) if name in named else _number(c[name])

    def terms(field: str) -> list[str]:
        return [
            summand(name, term)
            for name, term in TERMS.items()
            if c[name] and term.formula and term.field == field
        ]

    speed = "" if v0 == 1 else _number(v0) + r"\,"
    slope = _signed(c["noise_slope"], "r") if c["noise_slope"] else ""
    added = [_signed(float(factor), rf"\mathbf{{T}}_{{{i}}}") for i, factor in enumerate(own, 1)]
    of_w = [*terms("w"), *added, rf" + (1{slope})\,\boldsymbol{{\xi}}"]
    first, *further = (
        "".join(of_w[i : i + TERMS_IN_A_ROW]) for i in range(0, len(of_w), TERMS_IN_A_ROW)
    )
    relieved = rf"= \sqrt{{1 + ({_number(c['relief'])}\,r)^2}}" + _signed(-c["relief"], "r")
    return [
        (r"\partial_t r", rf"= -{speed}\nabla\cdot\mathbf{{w}}" + "".join(terms("r"))),
        (r"\partial_t \mathbf{w}", "=" + first.removeprefix(" +")),
        *(("", rf"\quad{row}") for row in further),
        *([("f(r)", relieved)] if c["relief"] else []),
        (
            r"\langle\xi_a(t)\,\xi_b(s)\rangle_k",
            rf"= {value('noise')}\,\delta_{{ab}}\,\delta(t - s)\,"
            rf"e^{{-({value('noise_length')}\,k)^2}}",
        ),
    ]


def latex(sides: Sequence[tuple[str, str]]) -> str:
    """Rows as an `align` environment of amsmath, to paste into a paper."""
    body = " \\\\\n".join(f"  {left} &{right}" for left, right in sides)
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}\n"


def _name(name: str) -> str:
    """The name of a coefficient, in upright letters."""
    return rf"\text{{{name.replace('_', ' ')}}}"


def _polynomial(factors: Sequence[float]) -> str:
    """A polynomial in x, with all the digits of its factors."""
    powers = ["", r"\,x", *(rf"\,x^{n}" for n in range(2, len(factors)))]
    terms = (
        f" {'+' if factor > 0 else '-'} {_number(abs(factor), 6)}{power}"
        for factor, power in zip(map(float, factors), powers, strict=False)
        if factor
    )
    return "".join(terms).removeprefix(" +")


def _signed(value: float, symbols: str) -> str:
    """A term of a sum: its sign, its size and its symbols."""
    return rf" {'+' if value > 0 else '-'} {_number(abs(value))}\,{symbols}"


def _number(value: float, precision: int = 3) -> str:
    """A number to so many digits, with a power of ten where it is very large or small."""
    digits, _, exponent = f"{value:.{precision}g}".partition("e")
    return rf"{digits}\times 10^{{{int(exponent)}}}" if exponent else digits
