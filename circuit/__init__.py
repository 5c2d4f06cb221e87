"""The model, the board that emulates it, and the behavioural engine."""
