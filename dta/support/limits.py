"""The largest problem accepted. Each limit is checked before its memory is taken."""

MAX_TRIPS = 50_000_000
MAX_CELLS = 20_000_000
MAX_STEPS = 2_000_000
MAX_LEGS = 32  # roads that meet at one node, a two-way street counting once
MAX_UNPACKED_BYTES = 2**31  # of one file in an archive
MAX_WORKBOOK_BYTES = 2**27  # of a workbook's XML, which is slow to read
MAX_SHEET_CELLS = 50_000_000  # rows times filled columns
MAX_LANES = 100
MAX_MOVEMENTS = 20_000_000
MAX_TRAVERSALS = 1_000_000_000  # links on the paths of all vehicles together
MAX_LINK_INTERVALS = 200_000_000  # links times intervals in a table of link times
