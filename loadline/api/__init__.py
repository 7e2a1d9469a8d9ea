"""The public functions: each reads its inputs, calls the numerics and returns a dataset."""
