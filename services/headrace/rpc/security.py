"""TLS and bearer tokens, for servers and for their callers."""

import hmac
import ipaddress
import logging
import socket
import ssl
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import grpc

from headrace.rpc.status import invalid

MIN_TOKEN_LENGTH = 16

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """How to prove who we are, and whom to trust. Files are read again when they change."""

    token: str | None = field(default=None, repr=False)
    token_file: Path | None = None  # a token a line: all are accepted, and the first is sent
    tls: bool = False  # implied by a certificate or a CA
    tls_ca: Path | None = None  # None: the usual public roots
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_server_name: str | None = None  # expected in the server's certificate, in place of its host
    tls_client_auth: bool = False  # a server's callers need a certificate from `tls_ca`

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    @property
    def needs_token(self) -> bool:
        return self.token is not None or self.token_file is not None

    def check(self) -> None:
        """Raises InputError now for what would otherwise show only as a failed connection."""
        if bool(self.tls_cert) != bool(self.tls_key):
            raise invalid("--tls-cert", "goes together with --tls-key")
        if self.tls_client_auth and not (self.tls_cert and self.tls_ca):
            raise invalid("--tls-client-auth", "needs --tls-cert, --tls-key and --tls-ca")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            flag = "--tls-cert"
            if self.tls_cert:
                context.load_cert_chain(self.tls_cert, self.tls_key, password=lambda: b"")
            flag = "--tls-ca"
            if self.tls_ca:
                context.load_verify_locations(self.tls_ca)
        except OSError as error:
            raise invalid(flag, f"cannot be loaded as unencrypted PEM with a matching key: {error}") from None
        tokens = self.tokens()
        usable = [t.isascii() and t.isprintable() and len(t) >= MIN_TOKEN_LENGTH for t in tokens]
        if self.needs_token and not (usable and all(usable)):
            source = str(self.token_file or "HEADRACE_TOKEN")
            raise invalid(source, f"must hold a token of at least {MIN_TOKEN_LENGTH} ASCII characters")

    def tokens(self) -> tuple[str, ...]:
        """None at all if the file cannot be read, so that a server then refuses every call."""
        if self.token_file is None:
            return () if self.token is None else (self.token.strip(),)
        try:
            stat = self.token_file.stat()
            return _read_tokens(self.token_file, (stat.st_ino, stat.st_mtime_ns, stat.st_size))
        except OSError:
            return ()

    def accepts(self, authorization: str) -> bool:
        scheme, _, offered = authorization.partition(" ")
        return not self.needs_token or (
            scheme.lower() == "bearer"
            and len(offered) >= MIN_TOKEN_LENGTH
            and any(hmac.compare_digest(offered.encode(), token.encode()) for token in self.tokens())
        )

    def metadata(self) -> tuple[tuple[str, str], ...]:
        return tuple(("authorization", f"Bearer {token}") for token in self.tokens()[:1])

    def for_channel(self) -> grpc.ChannelCredentials:
        return grpc.ssl_channel_credentials(*self.pem())

    def for_server(self) -> grpc.ServerCredentials:
        loaded = self.pem()

        def configuration() -> grpc.ServerCertificateConfiguration:
            ca, key, cert = loaded
            assert key is not None and cert is not None
            return grpc.ssl_server_certificate_configuration([(key, cert)], ca)

        def renewed() -> grpc.ServerCertificateConfiguration | None:
            nonlocal loaded
            try:
                if (latest := self.pem()) == loaded:
                    return None
            except OSError as error:
                _log.warning("keeping the certificate in use: %s", error)
                return None
            loaded = latest
            return configuration()

        return grpc.dynamic_ssl_server_credentials(configuration(), renewed, self.tls_client_auth)  # type: ignore[arg-type]

    def pem(self) -> tuple[bytes | None, bytes | None, bytes | None]:
        paths = (self.tls_ca, self.tls_key, self.tls_cert)
        ca, key, cert = (path.read_bytes() if path else None for path in paths)
        return ca, key, cert


@lru_cache(maxsize=8)
def _read_tokens(path: Path, _version: tuple[int, int, int]) -> tuple[str, ...]:
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return tuple(line.strip() for line in lines if line.strip())


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def resolve(host: str) -> set[str]:
    return {str(entry[4][0]) for entry in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)}


def is_loopback(host: str) -> bool:
    try:
        return all(ipaddress.ip_address(ip).is_loopback for ip in resolve(host))
    except (OSError, ValueError):
        return False


def check_exposure(
    address: str, credentials: Credentials, *, flag: str = "--listen", has_users: bool = False
) -> None:
    """Refuses to listen beyond loopback unless calls are both encrypted and authenticated."""
    if credentials.tls_cert and (credentials.needs_token or credentials.tls_client_auth or has_users):
        return
    if not is_loopback(split_address(address)[0]):
        raise invalid(
            flag,
            f"{address} is not a loopback address. Give --tls-cert and --tls-key with --token-file, "
            "--users-file, --oidc-issuer or --tls-client-auth, or accept the risk with --insecure",
        )
