"""Maps: where roads lie on the sheet, what they show, and in which colours."""
