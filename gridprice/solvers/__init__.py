"""One module per formulation. Each reads a Grid and returns a Solution, not yet checked."""
