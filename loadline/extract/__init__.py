"""From S-parameters and I/V curves to device parameters."""
