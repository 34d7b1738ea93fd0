"""The fitted amplitude equations, written out in LaTeX with their numbers."""

from collections.abc import Mapping

from amplitude_pde.equations.terms import TERMS

TERMS_IN_A_ROW = 4


def rows(coefficients: Mapping[str, float], v0: float) -> list[tuple[str, str]]:
    """The equations as the two sides of an alignment, with plain derivatives per unit length."""
    # The values pass through float, so that no text of a stored file reaches the page.
    c = {name: float(coefficients.get(name, term.default)) for name, term in TERMS.items()}
    v0 = float(v0)

    def terms(field: str) -> list[str]:
        return [
            _signed(c[name] * term.prefactor(v0), term.latex)
            for name, term in TERMS.items()
            if c[name] and term.formula and term.field == field
        ]

    speed = "" if v0 == 1 else _number(v0) + r"\,"
    slope = _signed(c["noise_slope"], "r") if c["noise_slope"] else ""
    of_w = [*terms("w"), rf" + (1{slope})\,\boldsymbol{{\xi}}"]
    first, *further = (
        "".join(of_w[i : i + TERMS_IN_A_ROW]) for i in range(0, len(of_w), TERMS_IN_A_ROW)
    )
    return [
        (r"\partial_t r", rf"= -{speed}\nabla\cdot\mathbf{{w}}" + "".join(terms("r"))),
        (r"\partial_t \mathbf{w}", "=" + first.removeprefix(" +")),
        *(("", rf"\quad{row}") for row in further),
        (
            r"\langle\xi_a(t)\,\xi_b(s)\rangle_k",
            rf"= {_number(c['noise'])}\,\delta_{{ab}}\,\delta(t - s)\,"
            rf"e^{{-({_number(c['noise_length'])}\,k)^2}}",
        ),
    ]


def latex(coefficients: Mapping[str, float], v0: float) -> str:
    """The equations as an `align` environment of amsmath, to paste into a paper."""
    body = " \\\\\n".join(f"  {left} &{right}" for left, right in rows(coefficients, v0))
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}\n"


def _signed(value: float, symbols: str) -> str:
    """A term of a sum: its sign, its size and its symbols."""
    return rf" {'+' if value > 0 else '-'} {_number(abs(value))}\,{symbols}"


def _number(value: float) -> str:
    """A number to three digits, with a power of ten where it is very large or small."""
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"{digits}\times 10^{{{int(exponent)}}}" if exponent else digits
