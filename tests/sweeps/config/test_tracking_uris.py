"""What a folder and a message keep of a tracking URI, and which store later commands mean."""

from unittest import mock

import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._messages.errors import redact
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._storage.folder import LocalFolder
from ppdna_sweeps._tracking.client import default_uri, scrub, stored_uri
from sweeping import TINY, cli, quick

SMALL = TINY | {"models": ["ridge"], "replications": 1}
WITH_SECRETS = {
    "mysql+pymysql://ada:open sesame@127.0.0.1:9/runs": "mysql+pymysql://***@127.0.0.1:9/runs",
    "postgresql://ada:a/b?c#sesame@[::1]:9/runs": "postgresql://***@[::1]:9/runs",
    "postgresql://ada@lab:sesame%40@localhost/runs": "postgresql://***@localhost/runs",
    "postgresql://localhost/runs?password=open sesame": "postgresql://localhost/runs?***",
    "https://ada:open @sesame@127.0.0.1:9/mlflow": "https://***@127.0.0.1:9/mlflow",
    "https://sesame@127.0.0.1:9/team@lab": "https://***@127.0.0.1:9/team@lab",
    "http://127.0.0.1:9?sesame": "http://127.0.0.1:9?***",
}
MISSPELT = [
    "postgresql://ada:open@sesame@127.0.0.1:9/runs",
    "postgresql://ada:open@se/sesame@127.0.0.1:9/runs",
    "postgresql:/ada:sesame@127.0.0.1:9/runs",
    "http://ada:open/sesame@127.0.0.1:9",
    "http://ada:#sesame@127.0.0.1:9",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return quick(SMALL, tmp_path_factory.mktemp("sweep")).folder


@pytest.mark.parametrize(("uri", "stored"), WITH_SECRETS.items())
def test_secrets_are_hidden_and_the_address_is_kept(uri, stored):
    assert without_secrets(uri) == stored == without_secrets(stored)
    assert scrub(f"cannot open {uri}.", uri) == f"cannot open {stored}."


def test_a_password_is_hidden_where_a_library_quotes_it_alone():
    assert scrub("'a b@c' is wrong", "mysql://ada:a b%40c@localhost/runs") == "'***' is wrong"


@pytest.mark.parametrize(
    "uri",
    ["sqlite:////home/ada@lab/runs.db", "http://127.0.0.1:9/team@lab", "file:///a@b", "databricks://a:b"],
)
def test_a_uri_without_secrets_is_left_as_it_is(uri):
    assert without_secrets(uri) == uri
    assert redact(f"{uri}: mail ada@lab") == f"{uri}: mail ada@lab"


@pytest.mark.parametrize("uri", MISSPELT)
def test_a_misspelt_uri_is_refused_without_being_quoted(folder, uri):
    result = cli("sync", folder, "--uri", uri)
    assert result.code == 2 and "write @ as %40" in result.err and "sesame" not in result.err


@pytest.mark.parametrize("uri", [next(iter(WITH_SECRETS)), MISSPELT[0]])
def test_no_file_holds_a_secret(tmp_path, uri):
    quick(SMALL, tmp_path, tracking__uri=uri).write_report()
    assert "***" in (tmp_path / "report.html").read_text()
    assert not [path for path in tmp_path.rglob("*.*") if b"sesame" in path.read_bytes()]


@pytest.mark.parametrize(
    ("tracking", "meant"),
    [
        ({"enabled": True, "uri": "sqlite:///a"}, "sqlite:///a"),
        ({"enabled": True, "uri": "http://***@127.0.0.1:9"}, "http://me:pw@127.0.0.1:9"),
        ({"enabled": True}, None),
        ({"enabled": False, "uri": "sqlite:///a"}, None),
    ],
)
def test_later_commands_mean_the_store_that_run_wrote_to(tmp_path, monkeypatch, tracking, meant):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://me:pw@127.0.0.1:9")
    store = mock.Mock(folder=LocalFolder(tmp_path), manifest=mock.Mock(sweep={"tracking": tracking}))
    assert stored_uri(store) == (meant or default_uri(store))


@pytest.mark.parametrize("ambient", ["", "http://me:pw@127.0.0.1:9/other"])
def test_another_store_does_not_stand_in_for_missing_credentials(tmp_path, monkeypatch, ambient):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", ambient)
    manifest = mock.Mock(sweep={"tracking": {"enabled": True, "uri": "http://***@127.0.0.1:9"}})
    with pytest.raises(InputError, match="give that store's whole URI"):
        stored_uri(mock.Mock(manifest=manifest))
