"""`dta report`: a web page and figures for a run or a sweep."""

import argparse

from dta.cli import OK


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the folder of a run or a sweep")
    parser.add_argument("--out", metavar="FILE", help="the page to write. Default: DIR/report.html")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading. Default: the name of DIR")
    parser.add_argument(
        "--figures",
        default="",
        metavar="FORMATS",
        help="also write each figure into a folder 'figures' beside the page: png, svg, pdf, with commas",
    )
    parser.add_argument(
        "--link",
        action="append",
        metavar="ID",
        help="a link for the time-space diagram of a traced run; repeat it for several in a row",
    )
    parser.add_argument(
        "--runs", action="store_true", help="also write the page of every run of a sweep, which links to them"
    )
    parser.add_argument(
        "--base-map",
        metavar="URL",
        help="tiles to draw under the roads, as https://HOST/{z}/{x}/{y}.png; the page then fetches them",
    )
    parser.add_argument("--base-map-credit", metavar="TEXT", help="the credit that those tiles require")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier figures")


def execute(args: argparse.Namespace) -> int:
    from dta.report import write_report

    formats = args.figures.lower().replace(",", " ").split()
    files = write_report(
        args.folder,
        args.out,
        title=args.title,
        figures=formats,
        links=args.link,
        overwrite=args.overwrite,
        runs=args.runs,
        base_map=args.base_map,
        base_map_credit=args.base_map_credit,
    )
    print(*files, sep="\n")
    return OK
