"""More than one tone: intermodulation, modulated signals and mixing."""
