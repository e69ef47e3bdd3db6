"""MATPOWER case files. They are parsed, and never executed."""
