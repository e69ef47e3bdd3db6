"""One module per formulation. Each reads a Grid and returns a Solution, which is not yet checked."""
