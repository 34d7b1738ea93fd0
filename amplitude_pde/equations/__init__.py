"""The amplitude equations: their coefficients, their right side, and what an engine needs."""
