"""Tools that know no physics: compiling, threads, and reading formulas."""
