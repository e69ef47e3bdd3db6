"""A market as per-unit arrays: built once, read by every solver and by the audit.

Money stays in $/h, so a price is in $/h per unit of power. A complex price is λp + jλq.
"""
