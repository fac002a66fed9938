"""Every address here is that of a server which the test starts on the loopback interface."""

import concurrent.futures
import contextlib
import dataclasses
import hashlib
import http.server
import importlib
import io
import shutil
import ssl
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pytest
import soundfile

from lungjax.io.errors import InputError
from lungjax.io.storage import download_file, files
from lungjax.io.storage.download_file import Remote
from tfds_builders import download as downloads
from tfds_builders import registry
from tfds_builders.download import Source, download

PUBLISHED = dict(downloads.SOURCES)
STEP = 2**16


def archive(*names):
    data, rng = io.BytesIO(), np.random.default_rng(0)
    with zipfile.ZipFile(data, "w") as zipped:
        for name in names:
            with io.BytesIO() as audio:
                soundfile.write(audio, rng.uniform(-1, 1, 2 * STEP), 4000, format="WAV")
                zipped.writestr(name, audio.getvalue())
    return data.getvalue()


ZIP = archive("Audio Files/BP1_N,N,P L L,70,M.wav", "Audio Files/DP1_N,N,P L L,70,M.wav")
KNOWN = {"checksum": f"md5:{hashlib.md5(ZIP).hexdigest()}", "size": len(ZIP)}


class Handler(http.server.BaseHTTPRequestHandler):
    """Refuses other clients, redirects, and then misbehaves as its script says next."""

    def do_GET(self):
        if not self.headers["User-Agent"].startswith("lungjax"):
            return self.send(403, b"No")
        if self.path == "/start":
            return self.send(302, b"", {"Location": self.server.target})
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.asked.append(start)
        act, body = (self.server.script or ["serve"]).pop(0), self.server.body
        if isinstance(act, int):
            return self.send(act, b"No")
        if act == "page":
            return self.send(200, b"\n<!DOCTYPE html><title>Too many requests</title>")
        if start >= len(body):
            return self.send(416, b"")
        start = {"ignore": 0, "early": start - 9, "late": start + 9}.get(act, start)
        headers = {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"} if start else {}
        body = body[:999] + bytes(9) + body[1008:] if act == "corrupt" else body
        limit = STEP if act in ("drop", "unsized") else None
        return self.send(206 if start else 200, body[start:], headers, limit, act != "unsized")

    def send(self, status, body, headers=None, limit=None, sized=True):
        self.send_response(status)
        for key, value in (
            (headers or {}) | ({"Content-Length": len(body)} if sized else {})
        ).items():
            self.send_header(key, value)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(body[:limit])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def serve(monkeypatch):
    """Starts a server, and makes it KAUH's only source."""
    monkeypatch.setattr(downloads, "SOURCES", {})
    monkeypatch.setattr(download_file, "PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def serve(*script, body=ZIP, tls=None, **known):
        server = stack.enter_context(http.server.HTTPServer(("127.0.0.1", 0), Handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.script, server.body, server.asked, server.target = list(script), body, [], "/file"
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}/start"
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        stack.callback(server.shutdown)
        downloads.SOURCES["kauh"] = Source("Be kind.", 2, (Remote("a.zip", server.url, **known),))
        return server

    with contextlib.ExitStack() as stack:
        yield serve


def test_terms_and_progress_are_shown_and_nothing_is_fetched_twice(serve, tmp_path, capsys):
    server = serve()
    folder = download("kauh", tmp_path)
    out, err = capsys.readouterr()
    assert not out and "Terms: Be kind." in err and "Fraiwan" in err
    assert f"/{len(ZIP) / 1000:.1f} kB" in err
    entries = registry.read("kauh", folder, tmp_path).entries
    assert [entry.recording.name for entry in entries] == ["BP1", "DP1"]
    assert len([p for p in (tmp_path / "unzipped").iterdir() if p.is_dir()]) == 1
    assert download("kauh", tmp_path) == folder
    assert server.asked == [0] and capsys.readouterr() == ("", "")


@pytest.mark.parametrize("known", [{}, KNOWN])
@pytest.mark.parametrize(
    ("script", "asked"),
    [
        (["drop"] * 4, [0, 1, 2, 3, 4]),  # More drops than retries, but each gets further.
        (["drop", "ignore"], [0, 1]),
        (["drop", "page"], [0, 1, 1]),
        (["drop", "early"], [0, 1]),
        (["drop", "late"], [0, 1, 0]),
        ([503, 429], [0, 0, 0]),
        (["corrupt"], [0, 0]),
    ],
)
def test_a_bad_server_still_gives_the_file(serve, tmp_path, script, asked, known):
    server = serve(*script, **known)
    assert (download("kauh", tmp_path) / "a.zip").read_bytes() == ZIP
    assert server.asked == [STEP * steps for steps in asked]


@pytest.mark.parametrize(("known", "second"), [({}, 0), (KNOWN, STEP)])
def test_a_drop_without_a_stated_length(serve, tmp_path, known, second):
    server = serve("unsized", **known)
    assert (download("kauh", tmp_path) / "a.zip").read_bytes() == ZIP
    assert server.asked == [0, second]


def test_a_later_command_resumes(serve, tmp_path):
    server = serve("drop", 404)
    with pytest.raises(InputError, match=r"/start: cannot be downloaded: .* 404 .*--data=PATH"):
        download("kauh", tmp_path)
    assert (download("kauh", tmp_path) / "a.zip").read_bytes() == ZIP
    assert server.asked == [0, STEP, STEP]


@pytest.mark.parametrize(("known", "asked"), [({}, [0, len(ZIP)]), (KNOWN, [0])])
def test_a_full_disk_while_unzipping_keeps_the_download(serve, tmp_path, monkeypatch, known, asked):
    def full(*_):
        raise OSError(28, "No space left on device")

    server = serve(**known)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(files.shutil, "copyfileobj", full)
        download("kauh", tmp_path)
    assert (download("kauh", tmp_path) / "a.zip").read_bytes() == ZIP
    assert server.asked == asked


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        (["page"] * 3, {}, "sends a web page"),
        ([503] * 3, {}, "answers 503"),
        (["corrupt"] * 2, KNOWN, "md5 checksum is"),
        (["corrupt"] * 2, {}, "cannot be unzipped"),
        ([], {"size": 1000}, "larger than it should be"),
        ([], {"body": archive("BP1_N,N,P L L,70,M.wav")}, "holds 1 of 2 recordings"),
        ([], {"body": archive("../../../BP1_N,N,P L L,70,M.wav")}, "points outside the zip"),
    ],
)
def test_a_wrong_file_is_not_kept(serve, tmp_path, script, options, message):
    serve(*script, **options)
    with pytest.raises(InputError, match=message):
        download("kauh", tmp_path)
    assert not (tmp_path / "downloads/kauh").exists() and not list(tmp_path.rglob("*.zip"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_certificates_are_checked_and_encryption_is_kept(serve, tmp_path, monkeypatch):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key "
        "-out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    plain, server = serve(), serve(tls=tls)
    with pytest.raises(InputError, match="certificate is not valid"):
        download("kauh", tmp_path)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert"))
    assert (download("kauh", tmp_path) / "a.zip").read_bytes() == ZIP
    server.target = plain.url
    with pytest.raises(InputError, match="without encryption"):
        download("kauh", tmp_path / "other")


def test_two_processes_fetch_once(serve, tmp_path, pytestconfig):
    server = serve("drop")  # The pause before the retry keeps the first busy.
    script = (
        "import sys; from tfds_builders import download as d;"
        "d.SOURCES = {'kauh': d.Source('', 2, (d.Remote('a.zip', sys.argv[1]),))};"
        "print(d.download('kauh', sys.argv[2]))"
    )

    def run(_):
        command = [sys.executable, "-c", script, server.url, tmp_path]
        return subprocess.check_output(command, text=True, cwd=pytestconfig.rootpath).strip()

    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert set(pool.map(run, range(2))) == {str(tmp_path / "downloads/kauh")}
    assert server.asked == [0, STEP]


def test_tfds_downloads_unless_it_has_a_copy(serve, tmp_path, write):
    import tensorflow_datasets as tfds

    importlib.import_module("tfds_builders.builders")
    server = serve()
    write(tmp_path / "a/downloads/manual/BP7_N,N,P L L,70,M.wav")
    assert len(tfds.data_source("kauh", split="all", data_dir=tmp_path / "a")) == 1
    with pytest.raises(InputError, match="no such folder"):
        config = dict(download_config=tfds.download.DownloadConfig(manual_dir=tmp_path / "typo"))
        tfds.data_source("kauh", data_dir=tmp_path / "b", download_and_prepare_kwargs=config)
    assert not server.asked
    assert len(tfds.data_source("kauh", split="all", data_dir=tmp_path / "b")) == 2


def test_only_published_corpora_have_a_source(serve, tmp_path):
    serve()
    with pytest.raises(InputError, match="manifest corpus cannot be downloaded"):
        download("manifest", tmp_path)
    with pytest.raises(InputError, match="Did you mean kauh"):
        download("kau", tmp_path)
    for name in PUBLISHED:
        assert PUBLISHED[name].recordings == registry.READERS[name].published
        assert all(remote.url.startswith("https://") for remote in PUBLISHED[name].remotes)


def test_the_real_lists_have_the_stated_checksums(serve, tmp_path, corpora):
    for remote in PUBLISHED["icbhi"].remotes[:2]:
        lines = (corpora / "icbhi" / remote.name).read_bytes().splitlines()
        body = b"\n".join(lines)  # The mirror's line endings.
        local = dataclasses.replace(remote, url=serve(body=body).url)
        download_file.fetch(local, tmp_path / remote.name, lambda path: None)
        assert (tmp_path / remote.name).read_bytes() == body
