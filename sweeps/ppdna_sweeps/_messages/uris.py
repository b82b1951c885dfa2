"""Keeping the credentials in a URI out of files and messages."""

from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

#: What stands in place of a secret.
HIDDEN = "***"
_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")


class ParsedURI(NamedTuple):
    """``address`` is the URI without its user and its query, either of which may hold a secret."""

    address: str
    #: The password, or else the user's name, which may be a token.
    credential: str | None
    query_values: list[str]


def is_database(uri: str) -> bool:
    """Whether MLflow opens it with SQLAlchemy."""
    return uri.partition(":")[0].partition("+")[0] in _DIALECTS


def parse(uri: str) -> ParsedURI:
    """Read a URI as the library that opens it does. Raises ``ValueError``, which quotes none of it."""
    try:
        return _parse_database(uri) if is_database(uri) else _parse_url(uri)
    except ValueError:
        raise ValueError(
            "the URI is not of the form scheme://user:password@host:port/path. In a password, write @ as "
            "%40, / as %2F, ? as %3F and # as %23"
        ) from None


def _parse_database(uri: str) -> ParsedURI:
    from sqlalchemy import URL, exc, make_url

    try:
        url = make_url(uri)
    except exc.ArgumentError as error:
        raise ValueError from error
    if url.password is not None and "@" in f"{url.host}{url.database}":
        raise ValueError("SQLAlchemy ends a password at its first @, and takes the rest for the address")
    address = URL.create(url.drivername, host=url.host, port=url.port, database=url.database)
    values = [value for each in url.normalized_query.values() for value in each]
    return ParsedURI(str(address), url.password or url.username, values)


def _parse_url(uri: str) -> ParsedURI:
    url = urlsplit(uri)
    if "@" in url.fragment or ("@" in uri and url.port == 0):  # reading a port that is no number raises
        raise ValueError("a password has been taken for a part of the address")
    address = url._replace(netloc=url.netloc.rpartition("@")[2], query="", fragment="").geturl()
    credential = url.password or url.username
    values = [value or name for name, value in parse_qsl(url.query, keep_blank_values=True)]
    return ParsedURI(address, credential and unquote(credential), values)


def without_secrets(uri: str) -> str:
    """The URI as it may be stored or shown. Of one that cannot be parsed, only the scheme is safe."""
    try:
        address, credential, query_values = parse(uri)
    except ValueError:
        return f"{uri.partition(':')[0]}://{HIDDEN}"
    if not (credential or query_values):
        return uri
    address = address.replace("://", f"://{HIDDEN}@", 1) if credential else address
    return f"{address}?{HIDDEN}" if query_values else address
