"""Instrument drivers and a simulated SCPI bench."""
