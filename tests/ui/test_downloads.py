"""UCSC's and ClinGen's files, from a server on this machine that can fail in the usual ways."""

import gzip
import http.server
import threading

import pytest
from helpers.browsing import free_port
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.io.annotation import downloads
from bard_engine.runtime.workers import Workers

REFGENE = b"0\tNM_1\tchr1\t+\t100000\t120000\t100000\t120000\t1\t100000,\t120000,\t0\tALPHA\tcmpl\tcmpl\t0,\n"
DOSAGE = (
    b"#Genomic Locations are reported on GRCh38 (hg38)\n"
    b"#Gene Symbol\tGene ID\tcytoBand\tGenomic Location\tHaploinsufficiency Score\tTriplosensitivity Score\n"
    b"ALPHA\t1\t1p36\tchr1:100001-120000\t3\t0\n"
)
FILES = {
    "/hg38/database/refGene.txt.gz": gzip.compress(REFGENE),
    "/ClinGen_gene_curation_list_GRCh38.tsv": DOSAGE,
    "/ClinGen_region_curation_list_GRCh38.tsv": DOSAGE,
}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        fault, content = self.server.fault, FILES[self.path]
        self.server.requests.append((self.path, self.headers["Content-Length"]))
        if fault == "silent":
            self.server.done.wait()
        elif isinstance(fault, int):
            self.send_error(fault)
        elif fault != "hangs up":
            content = {"login page": b"<html><body>Please log in</body></html>", "empty": b""}.get(fault, content)
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[:20] if fault == "cut short" else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.fault, server.requests, server.done = None, [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        for source in ("UCSC", "CLINGEN"):
            monkeypatch.setattr(downloads, source, f"http://127.0.0.1:{server.server_port}")
        yield server
        server.done.set()
        server.shutdown()


@pytest.mark.parametrize("kind", ["genes", "known_regions"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (404, "404"),
        (503, "503"),
        ("cut short", "broke off"),
        ("hangs up", "closed connection"),
        ("silent", "timed out"),
        ("login page", "web page"),
        ("empty", "empty"),
        ("huge", "far larger"),
        ("no server", "refused"),
    ],
)
def test_a_failure_names_its_cause_and_the_way_round(server, monkeypatch, kind, fault, cause):
    server.fault = fault
    if fault == "silent":
        monkeypatch.setattr(downloads, "_PATIENCE_SECONDS", 0.1)
    if fault == "huge":
        monkeypatch.setattr(downloads, "_MOST_BYTES", 10)
    for source in ("UCSC", "CLINGEN") if fault == "no server" else ():
        monkeypatch.setattr(downloads, source, f"http://127.0.0.1:{free_port()}")
    with pytest.raises(bard.BardError, match=f"{cause}.*Download it yourself"):
        downloads.download(kind, "GRCh38", Workers())


def test_the_app_keeps_nothing_of_a_failed_download_and_uses_the_next(server, small):
    tab = Tab().show("Genome").set("selectbox", "Genome build", "GRCh38")
    assert server.requests == []
    server.fault = "cut short"
    assert "broke off" in tab.press("Download genes").app.error[0].value
    assert "genes" not in tab.calls
    server.fault = None
    tab.press("Download genes").press("Download known regions")
    assert not tab.app.error
    assert tab.calls.loc[0, ["genes", "known_regions"]].tolist() == ["ALPHA", "ALPHA [HI 3]"]
    assert {body for _, body in server.requests} == {None}
