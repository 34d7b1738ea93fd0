"""The paper's own figures and claims, remade from whatever runs bear on them."""
