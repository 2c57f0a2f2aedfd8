"""A stand-in for an OpenID Connect provider, on loopback. It signs in whoever `claims` describes."""

import base64
import hashlib
import json
import secrets
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

AUDIENCE = "headrace"


def new_key():
    return rsa.generate_private_key(public_exponent=65537, key_size=2048)


class IdentityProvider(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.issuer = f"http://127.0.0.1:{self.server_port}"
        self.keys = {"first": new_key()}
        self.claims = {"sub": "carol", "groups": ["planners"]}
        self.down = False
        self.fetches = 0
        self.codes = {}
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def token(self, kid="first", key=None, algorithm="RS256", **changes):
        """A claim that is changed to None is left out."""
        claims = {"iss": self.issuer, "aud": AUDIENCE, "exp": time.time() + 3600, **self.claims, **changes}
        claims = {name: value for name, value in claims.items() if value is not None}
        return jwt.encode(claims, self.keys[kid] if key is None else key, algorithm, {"kid": kid})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        provider, url = self.server, urlsplit(self.path)
        if provider.down:
            self._send(503, {})
        elif url.path == "/.well-known/openid-configuration":
            paths = {"jwks_uri": "keys", "authorization_endpoint": "authorize", "token_endpoint": "token"}
            addresses = {name: f"{provider.issuer}/{path}" for name, path in paths.items()}
            self._send(200, {"issuer": provider.issuer, **addresses})
        elif url.path == "/keys":
            provider.fetches += 1
            public = jwt.algorithms.RSAAlgorithm.to_jwk
            keys = [
                {**public(key.public_key(), as_dict=True), "kid": kid} for kid, key in provider.keys.items()
            ]
            self._send(200, {"keys": keys})
        elif url.path == "/authorize":
            query, code = dict(parse_qsl(url.query)), secrets.token_hex()
            provider.codes[code] = (query["code_challenge"], query["redirect_uri"], query["client_id"])
            back = urlencode({"code": code, "state": query["state"]})
            self._send(302, {}, Location=f"{query['redirect_uri']}?{back}")
        else:
            self._send(404, {})

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        challenge = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
        offered = (challenge.decode().rstrip("="), form["redirect_uri"], form["client_id"])
        if self.server.codes.pop(form["code"], None) == offered:
            self._send(200, {"id_token": self.server.token()})
        else:
            self._send(400, {"error": "invalid_grant"})

    def _send(self, status, document, **headers):
        self.send_response(status)
        for name, value in {**headers, "Access-Control-Allow-Origin": "*"}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(document).encode())

    def log_message(self, *_):
        pass
