"""From any file to clean columns that know their line."""
