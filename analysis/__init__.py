"""Currents, escapes, distributions and spectra from samples, with their errors."""
