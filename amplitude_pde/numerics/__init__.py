"""Tools that know no physics: compiling, time steps, checking arguments and reading formulas."""
