"""The board as a SPICE netlist, run in ngspice, and drawn as a schematic."""
