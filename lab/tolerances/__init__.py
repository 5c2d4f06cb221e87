"""What part tolerances do to the measured current."""
