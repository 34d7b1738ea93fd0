"""The parts of a report's page, and the resolution and colours of every figure."""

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
