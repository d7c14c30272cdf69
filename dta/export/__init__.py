"""A result in the forms that other programs read: CSV, GeoJSON and skims."""

from dta.export.folder import export_folder
from dta.export.skim import skims

__all__ = ["export_folder", "skims"]
