"""`dta export`: a result as CSV, GeoJSON and skims."""

import argparse
import sys

from dta.cli import OK


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the folder of a run or a sweep")
    parser.add_argument("--out", metavar="DIR", help="where to write. Default: DIR/export")
    parser.add_argument(
        "--only", default="csv,geojson,skims", metavar="KINDS", help="some of %(default)s, with commas"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the files of an earlier export")


def execute(args: argparse.Namespace) -> int:
    from dta.export import export_folder

    only = args.only.lower().replace(" ", "").split(",")
    files, notes = export_folder(args.folder, args.out, only=only, overwrite=args.overwrite)
    sys.stderr.writelines(f"note: {note}.\n" for note in notes)
    print("\n".join(map(str, files)) or "Nothing was written.")
    return OK
