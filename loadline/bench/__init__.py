"""The measurement bench: its file, its plans, its safety and the acquisition."""
