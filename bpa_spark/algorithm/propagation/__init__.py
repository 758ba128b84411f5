"""Sweeps add up to iterations, and iterations to phases. The paper's method ends here."""
