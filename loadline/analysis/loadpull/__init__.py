"""Load-pull, source-pull and harmonic pull: one termination moved over the Smith chart."""
