"""Tools that know no physics: compiling, threads, checking arguments and reading formulas."""
