"""Microwave transistor models from 2 MHz load-line measurements."""
