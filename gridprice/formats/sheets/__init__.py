"""Offers, bids and loads from CSV and xlsx files, as people save them."""

from gridprice.formats.sheets.elements import read_sheet
from gridprice.formats.sheets.layouts import SheetKind

__all__ = ["SheetKind", "read_sheet"]
