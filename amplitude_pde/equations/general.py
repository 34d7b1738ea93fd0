# MOVED
from .coefficients import AnyCoefficients as AnyCoefficients
from .coefficients import general_form as general_form
from .terms import TERMS
from .terms import GeneralCoefficients as GeneralCoefficients

NAMES = tuple(name for name in TERMS if name != "rotation")
