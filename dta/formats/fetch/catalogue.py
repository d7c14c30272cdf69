"""The public networks that `dta fetch` knows, each at a fixed commit."""

from dataclasses import dataclass
from pathlib import Path

from dta.support.cache import cache_folder


@dataclass(frozen=True)
class PublicNetwork:
    """A folder of a GitHub repository, with the size and SHA-256 of each file."""

    about: str
    credit: str
    terms: str
    repository: str
    commit: str
    folder: str
    files: dict[str, tuple[int, str]]


def _tntp(about: str, folder: str, files: dict[str, tuple[int, str]]) -> PublicNetwork:
    return PublicNetwork(
        about,
        "Transportation Networks for Research Core Team",
        "For academic research. Cite the source.",
        "bstabler/TransportationNetworks",
        "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d",
        folder,
        files,
    )


NETWORKS = {
    "austin": PublicNetwork(
        "Downtown Austin: 1,253 roads, 62,836 trips",
        "Calibrated by the Network Modeling Center, The University of Texas at Austin",
        "No licence is stated. Ask the authors before you pass the files on.",
        "mwlevin/AVDTA",
        "7879117fc7e00e405f60178770a67ab3fc5169ef",
        "AVDTA2/projects/coacongress",
        {
            "demand/demand.txt": (
                3027737,
                "0bbb1a1089f076e40846e34502d40de3d7eee275ee04003119d135d54f96570e",
            ),
            "demand/demand_profile.txt": (
                320,
                "74f10a90380c954cbf4c700fc5df3bffe2f9941d49fe65666e4564fef10791c4",
            ),
            "demand/dynamic_od.txt": (
                370963,
                "1cf01c79ecaad86e49e74f218469ce4237e3d6742e955dbb57b3095a77c1106f",
            ),
            "demand/static_od.txt": (
                98325,
                "d7b296b81b79669cac53ef140f36d867c7e626227ddea8827049179305ea4431",
            ),
            "network/link_coordinates.txt": (
                93208,
                "a8f035699df8e3983b5a93f53ae1f6dba5c3cf44587099502ec042fc773d2509",
            ),
            "network/links.txt": (84351, "87e4d41b5fbd6bc51460d4df419e31c08c7af7646745bbd4fec48ccff3c1151a"),
            "network/nodes.txt": (20196, "5eeadf41e5b0ac8bb86b67642e32e15deeb281dc6897863a31834c2b86e707ef"),
            "network/phases.txt": (25628, "27f59f84bbc10d20b7dfdffe85b6eb3a9017de29ee2232819a38abe3df8c68a9"),
            "network/signals.txt": (1844, "ae4e2384789e8fa628ce07e8e852c15bfa9cbea8284498b0ab4003a43ed3d137"),
            "options.txt": (186, "c79b09face7607ae44d0ecce0529b8250abddcd50be6e40d5f8c4880fbe3d539"),
        },
    ),
    "sioux-falls": _tntp(
        "Sioux Falls: 76 roads, 360,600 trips",
        "SiouxFalls",
        {
            "SiouxFalls_net.tntp": (3136, "ace99b24cec69c273ff0cf3d6d074110177f0cc0ae24b0c7a9f4f4cb5e27635c"),
            "SiouxFalls_node.tntp": (719, "91c0b954dcfc6f6f08f48de1ce9d245261f5188a33aef76acf3ce1fff0809969"),
            "SiouxFalls_trips.tntp": (
                10859,
                "56f9566857f3f66730fd5c4232258d7ee3ac2931a476526331afd062f4958de7",
            ),
        },
    ),
    "berlin-friedrichshain": _tntp(
        "Berlin-Friedrichshain: 339 roads, 11,205 trips",
        "Berlin-Friedrichshain",
        {
            "friedrichshain-center_net.tntp": (
                58881,
                "dd195025dbaff8ef749201fa128f797fbe6ac833a75b9225018d2402961f175f",
            ),
            "friedrichshain-center_node.tntp": (
                8974,
                "a16290623325c5a2ece08322273e2ff32f2ef22aa5b066625784ab770efe52e1",
            ),
            "friedrichshain-center_trips.tntp": (
                9690,
                "015fabbe78cd274a698e478b56ce72e1b7cfd48b0dab8e248ca8e529b4220474",
            ),
        },
    ),
    "chicago-sketch": _tntp(
        "Chicago Sketch: 2,176 roads, 1,260,907 trips",
        "Chicago-Sketch",
        {
            "ChicagoSketch_net.tntp": (
                121396,
                "4396bff6101cb5ad3edaf0eb5b9aec051055cb7f0d85be907d24b43f98bf0027",
            ),
            "ChicagoSketch_node.tntp": (
                19496,
                "21e7f3a0f033ad731ba9e7424607fcddea105c0fb3571410307839d3972393f1",
            ),
            "ChicagoSketch_trips.tntp": (
                3036341,
                "efe68abffc4af09e344cf1e175cfc048c08f4cd8f1f5454f74371b40e8245edc",
            ),
        },
    ),
}


def public_name(word: str) -> str | None:
    """Return the key of `NETWORKS` that `word` spells, such as "sioux-falls" for "SiouxFalls"."""
    letters = word.lower().replace("-", "").replace("_", "").replace(" ", "")
    return next((name for name in NETWORKS if name.replace("-", "") == letters), None)


def fetched_folder(name: str) -> Path:
    """Return where a fetched network is kept. The folder is whole or absent."""
    return cache_folder() / "networks" / name
