"""How fast do the results converge as the time step or the grid is refined?"""
