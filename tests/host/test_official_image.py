import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from picoprotect import InputError
from picoprotect.deploy import official


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A stand-in for the official site, on this machine."""
    file = tmp_path / "image.uf2"
    file.write_bytes(b"the image")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(official, "URL", f"http://127.0.0.1:{server.server_port}/image.uf2")
        monkeypatch.setattr(official, "SHA256", hashlib.sha256(b"the image").hexdigest())
        monkeypatch.setattr(official, "cache_path", lambda: tmp_path / "cache" / official.NAME)
        monkeypatch.delenv(official.VARIABLE, raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield file
        server.shutdown()


def test_it_is_downloaded_once(site):
    assert official.official_image() == b"the image"
    site.unlink()
    assert official.official_image() == b"the image"


def test_a_wrong_or_missing_download_is_not_kept(site):
    site.write_bytes(b"something else")
    with pytest.raises(InputError, match="SHA-256"):
        official.official_image()
    site.unlink()
    with pytest.raises(InputError, match=f"cannot download.*{official.VARIABLE}"):
        official.official_image()
    assert not official.cache_path().exists()


def test_a_local_copy_is_checked_too(site, cli, write, tmp_path, monkeypatch):
    monkeypatch.setenv(official.VARIABLE, str(site))
    assert official.official_image() == b"the image" and not official.cache_path().exists()
    cli("image", "-o", tmp_path / "out.uf2", "--micropython", write("x", "bad.uf2")).refused(
        "SHA-256"
    )
    assert not (tmp_path / "out.uf2").exists()
