"""Download a public network into the cache, and keep only files with the right SHA-256."""

import hashlib
import http.client
import urllib.error
import urllib.request
from pathlib import Path

from tqdm import tqdm

from dta.formats.fetch.catalogue import PublicNetwork
from dta.support.errors import refuse
from dta.support.outputs import Output
from dta.support.swaps import say

HOST = "https://raw.githubusercontent.com"

_TIMEOUT_S = 30


def download(
    network: PublicNetwork, target: Path, host: str = HOST, *, overwrite: bool = False, progress: bool = False
) -> int:
    """Make `target` hold the network, and return how many files had to be downloaded.

    A new folder appears only when it is whole. Until then its sound files wait beside it for the next try.
    """
    if not host.startswith(("https://", "http://")):
        raise refuse(f"{host!r} is not a web address", "Start it with https:// or http://.")
    folder = target if target.exists() else target.with_name(f".{target.name}.partial")
    if folder != target and folder.exists():
        say(target, "an earlier download was stopped, and goes on from there")
    output = Output(folder, "fetch", insists=True)
    wanted = [name for name, (_, digest) in network.files.items() if not _has_digest(folder / name, digest)]
    edited = [name for name in wanted if (target / name).exists()]
    if edited and not overwrite:
        message = f"these files differ from the published ones: {', '.join(edited)}"
        raise refuse(message, "Pass --overwrite to set them aside and fetch them again.", file=target)
    total = sum(network.files[name][0] for name in wanted)
    with tqdm(total=total, unit="B", unit_scale=True, disable=None if progress and wanted else True) as bar:
        for name in wanted:
            url = f"{host.rstrip('/')}/{network.repository}/{network.commit}/{network.folder}/{name}"
            data = _get(url, *network.files[name])
            output.write({name: data}, adding=True)
            bar.update(len(data))
    if folder != target:
        folder.rename(target)
    return len(wanted)


def _has_digest(file: Path, digest: str) -> bool:
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == digest


def _get(url: str, size: int, digest: str) -> bytes:
    again = "Run the command again; the files that are whole are kept."
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            data: bytes = response.read(size + 1)
            promised = response.headers.get("Content-Length")
    except (OSError, ValueError, http.client.HTTPException) as error:
        reason = error if isinstance(error, urllib.error.HTTPError) else getattr(error, "reason", error)
        raise refuse(f"the download failed ({reason})", f"Check the connection. {again}", file=url) from error
    if len(data) < size and promised != str(len(data)):
        raise refuse(f"the transfer was cut after {len(data):,} of {size:,} bytes", again, file=url)
    if (found := hashlib.sha256(data).hexdigest()) != digest:
        remedy = "The file was not kept. Check for a proxy or a mirror that alters it."
        raise refuse(f"the SHA-256 is {found} instead of {digest}", remedy, file=url)
    return data
