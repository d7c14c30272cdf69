"""Downloads, from a server of our own on the loopback address."""

import hashlib
import http.server
import threading

import pytest

from dta.cli import main
from dta.formats.fetch.catalogue import NETWORKS, PublicNetwork, fetched_folder
from dta.scenario import find_scenario
from tests.formats.samples import AVDTA
from tests.helpers.kills import contents, each_kill

FILES = {name: text.encode() for name, text in AVDTA.items()}
LINKS = "network/links.txt"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/owner/repository/c0ffee/town/")
        self.server.asked.append(name)
        body, fault = FILES[name], self.server.fault if name == LINKS else None
        if fault == "missing":
            return self.send_error(404)
        body = {"altered": body.replace(b"800", b"900"), "long": body * 9, "other": b"Log in"}.get(
            fault, body
        )
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:20] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    sums = {name: (len(data), hashlib.sha256(data).hexdigest()) for name, data in FILES.items()}
    town = PublicNetwork(
        "A town", "Its surveyors", "Free to use.", "owner/repository", "c0ffee", "town", sums
    )
    monkeypatch.setitem(NETWORKS, "town", town)
    monkeypatch.setenv("DTA_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.asked, running.fault = [], None
        mirror = f"http://127.0.0.1:{running.server_port}"
        running.fetch = lambda *flags, name="town": main(["fetch", name, "--mirror", mirror, *flags])
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_a_fetched_network_is_credited_cached_and_usable_by_name(server, capsys):
    assert server.fetch() == 0
    out = capsys.readouterr().out
    assert "Its surveyors" in out and "Free to use." in out
    assert find_scenario("town").read()[0].demand.trips.sum() == 40.5
    assert server.fetch() == 0 and sorted(server.asked) == sorted(FILES)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("cut", "was cut"),
        ("altered", "SHA-256"),
        ("long", "SHA-256"),
        ("other", "SHA-256"),
        ("missing", "404"),
    ],
)
def test_a_bad_transfer_leaves_no_network_and_the_next_try_resumes(server, capsys, fault, cause):
    server.fault = fault
    assert server.fetch() == 2
    assert cause in capsys.readouterr().err and not fetched_folder("town").exists()
    server.fault = None
    assert server.fetch() == 0 and sorted(server.asked) == sorted([*FILES, LINKS])
    assert (fetched_folder("town") / LINKS).read_bytes() == FILES[LINKS]


def test_an_edited_file_is_replaced_only_on_request(server):
    server.fetch()
    file = fetched_folder("town") / LINKS
    file.write_text("mine")
    assert server.fetch() == 2 and file.read_text() == "mine"
    assert server.fetch("--overwrite") == 0 and file.read_bytes() == FILES[LINKS]
    assert (fetched_folder("town") / "replaced-1" / LINKS).read_text() == "mine"


def test_a_download_that_is_killed_at_any_rename_resumes(server):
    fetched_folder("town").parent.mkdir(parents=True)
    for _ in each_kill(fetched_folder("town").parent, server.fetch):
        assert server.fetch() == 0
        assert contents(fetched_folder("town"), records=False) == FILES
        assert list(fetched_folder("town").parent.iterdir()) == [fetched_folder("town")]


def test_a_mistyped_name(server, capsys):
    assert server.fetch(name="twon") == 2
    assert "'town'?" in capsys.readouterr().err and not server.asked
