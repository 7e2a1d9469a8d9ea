"""What designers ask of a model: sweeps, load-pull, design, linearity, mixing."""
