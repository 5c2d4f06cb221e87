"""Sampling: the ADC, recordings, and readers for instruments' files."""
