"""Runs and models that many tests share."""
