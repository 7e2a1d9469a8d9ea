"""Active load-pull on a bench: its file, the plans, safety, acquisition and calibration."""
