"""`dta fetch`: download a public network."""

import argparse

from dta.cli import OK
from dta.formats.fetch.catalogue import NETWORKS, fetched_folder, public_name
from dta.formats.fetch.download import HOST, download
from dta.support.errors import refuse, suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"{', '.join(NETWORKS)}; none lists them")
    parser.add_argument(
        "--overwrite", action="store_true", help="set changed files aside, and fetch them again"
    )
    parser.add_argument("--mirror", default=HOST, metavar="URL", help=f"a server to use instead of {HOST}")


def execute(args: argparse.Namespace) -> int:
    if args.name is None:
        for known, network in NETWORKS.items():
            print(f"{known:<23}{network.about}{' (fetched)' if fetched_folder(known).is_dir() else ''}")
        return OK
    name = public_name(args.name)
    if name is None:
        raise refuse(f"there is no public network {args.name!r}", suggest(args.name, NETWORKS))
    network, folder = NETWORKS[name], fetched_folder(name)
    print(
        network.about,
        f"  credit  {network.credit}",
        f"  source  https://github.com/{network.repository}, {network.folder} at {network.commit[:12]}",
        f"  terms   {network.terms}",
        sep="\n",
        flush=True,
    )
    count = download(network, folder, args.mirror, overwrite=args.overwrite, progress=True)
    print(f"{'Downloaded to' if count else 'Already in'} {folder}; every SHA-256 matches.")
    print(f"Next: dta run {name} --out results/{name}")
    return OK
