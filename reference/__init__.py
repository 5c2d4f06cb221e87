"""What the equations give: digital simulation, exact solver, actions."""
