"""The whole paper again: its tables and figures, and the question that it ends on."""
