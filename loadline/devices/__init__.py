"""What the solver can simulate: current generators, capacitances, diodes, parasitics."""
