"""Electricity prices from the AC physics of the grid."""
