"""A result in the forms that other programs read: CSV, GeoJSON and skims."""
