"""The fitted amplitude equations, written out in LaTeX with their numbers."""

from collections.abc import Mapping

W = r"\mathbf{w}"
# Each term of a bracket: its coefficient's name, its sign in the equation, and its symbols.
_GAIN = (
    ("growth", 1, ""),
    ("coupling", 1, "r"),
    ("saturation", -1, "r^2"),
    ("cubic", -1, "w^2"),
    ("quintic", -1, "w^4"),
)
_PRESSURE = (("sound", 1, "r"), ("pressure_r2", 1, "r^2"), ("pressure_w2", 1, "w^2"))
_TRANSPORT = (
    ("advection", 1, rf"({W}\cdot\nabla){W}"),
    ("compression", 1, rf"{W}\,\nabla\cdot{W}"),
    ("diffusion", 1, rf"\nabla^2{W}"),
)
# These stand beside a single ∇, which the general form multiplies by the step length.
_TIMES_V0 = ("sound", "pressure_r2", "pressure_w2", "advection", "compression")


def rows(coefficients: Mapping[str, float], v0: float) -> list[tuple[str, str]]:
    """The equations as the two sides of an alignment, with plain derivatives per unit length."""
    c = {name: value * (v0 if name in _TIMES_V0 else 1) for name, value in coefficients.items()}
    speed = "" if v0 == 1 else _number(v0) + r"\,"
    noise = rf"(1{_sum(c, (('noise_slope', 1, 'r'),))})\,\boldsymbol{{\xi}}"
    return [
        (r"\partial_t r", rf"= -{speed}\nabla\cdot{W}"),
        (
            rf"\partial_t {W}",
            rf"= ({_sum(c, _GAIN).removeprefix(' + ')})\,{W}"
            rf" - \nabla({_sum(c, _PRESSURE).removeprefix(' + ')})",
        ),
        ("", rf"\quad{_sum(c, _TRANSPORT)} + {noise}"),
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


def _sum(coefficients: Mapping[str, float], terms: tuple[tuple[str, int, str], ...]) -> str:
    """The terms whose coefficient is not zero, each with its sign before it."""
    text = ""
    for name, sign, symbols in terms:
        value = sign * coefficients[name]
        if value:
            text += f" {'+' if value > 0 else '-'} {_number(abs(value))}"
            text += rf"\,{symbols}" if symbols else ""
    return text


def _number(value: float) -> str:
    """A number to three digits, with a power of ten where it is very large or small."""
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"{digits}\times 10^{{{int(exponent)}}}" if exponent else digits
