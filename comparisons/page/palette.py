"""The colours and the resolution of every figure, which can be read without loading matplotlib."""

DPI = 200
# Okabe and Ito's, then three of Paul Tol's. Black is kept for the particles.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#882255",
    "#999933",
    "#332288",
)
