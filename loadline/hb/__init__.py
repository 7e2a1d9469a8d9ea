"""Harmonic balance. It knows no particular device."""
