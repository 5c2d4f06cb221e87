"""The behavioural engine's compiled step: one small inlined function for each block."""
