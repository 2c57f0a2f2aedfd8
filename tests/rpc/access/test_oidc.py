import time

import pytest
from cryptography.hazmat.primitives import serialization
from grpc import StatusCode

from headrace.errors import InputError
from headrace.rpc.access import oidc
from headrace.rpc.access.caller import Caller, Role
from headrace.rpc.status import CallError
from tests.support.team.provider import AUDIENCE, IdentityProvider, new_key


@pytest.fixture
def issuer():
    with IdentityProvider() as issuer:
        yield issuer


def trusting(issuer, roles="staff=read,planners=submit", **settings):
    settings = {"issuer": issuer.issuer, "audience": AUDIENCE, "roles": oidc.parse_roles(roles), **settings}
    return oidc.Provider(oidc.OidcSettings(**settings))


def refusal(provider, token):
    with pytest.raises(CallError) as caught:
        provider.identify(token)
    return caught.value


def test_a_caller_has_the_highest_role_of_its_groups(issuer):
    provider = trusting(issuer)
    assert provider.identify(issuer.token(groups=["staff", "planners"])) == Caller("oidc:carol", Role.SUBMIT)
    assert provider.identify(issuer.token(groups="staff", aud=["other", AUDIENCE])).role == Role.READ
    for groups in None, [], ["admin"], [{"planners": 1}], "planners-abroad":
        assert provider.identify(issuer.token(groups=groups)).role == Role.NONE
    assert trusting(issuer, "*=read").identify(issuer.token(groups=None)).role == Role.READ


def test_other_claims_can_give_the_name_and_the_roles(issuer):
    provider = trusting(issuer, name_claim="email", roles_claim="realm_access.roles")
    claims = {"email": "carol@example.org", "realm_access": {"roles": ["staff"]}}
    assert provider.identify(issuer.token(**claims)) == Caller("oidc:carol@example.org", Role.READ)
    assert "not verified" in refusal(provider, issuer.token(**claims, email_verified=False)).message


def test_a_token_that_is_not_for_us_now_from_that_provider_is_refused(issuer):
    provider, now = trusting(issuer), time.time()
    public = issuer.keys["first"].public_key()
    secret = public.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.PKCS1)[20:]
    for token, cause in (
        (issuer.token(exp=now - 60), "expired"),
        (issuer.token(exp=None), "exp"),
        (issuer.token(nbf=now + 600), "not yet valid"),
        (issuer.token(aud="another-program"), "Audience"),
        (issuer.token(iss=issuer.issuer + "/other"), "issuer"),
        (issuer.token(sub=None), "no usable name"),
        (issuer.token(sub="two\nlines"), "no usable name"),
        (issuer.token(key=new_key()), "Signature"),
        (issuer.token(key=secret, algorithm="HS256"), "public-key"),
        (issuer.token(key="", algorithm="none"), "public-key"),
        ("not.a.token", "header"),
    ):
        error = refusal(provider, token)
        assert (error.code, cause in error.message) == (StatusCode.UNAUTHENTICATED, True), error


def test_keys_are_fetched_seldom_and_follow_a_rotation(issuer, monkeypatch):
    provider, old = trusting(issuer), issuer.token()
    provider.identify(old)
    issuer.keys = {"second": new_key()}
    for _ in range(5):
        refusal(provider, issuer.token("second"))
    assert issuer.fetches == 1
    monkeypatch.setattr(oidc, "_PAUSE_S", 0)
    assert provider.identify(issuer.token("second")).role == Role.SUBMIT
    assert "does not publish" in refusal(provider, old).message


def test_an_outage_makes_callers_wait_only_if_their_key_is_unknown(issuer, monkeypatch):
    monkeypatch.setattr(oidc, "_PAUSE_S", 0)
    monkeypatch.setattr(oidc, "_FRESH_S", 0)
    provider, token = trusting(issuer), issuer.token()
    issuer.down = True
    assert refusal(provider, token).code == StatusCode.UNAVAILABLE
    issuer.down = False
    provider.identify(token)
    issuer.down = True
    assert provider.identify(token).role == Role.SUBMIT
    issuer.down, issuer.keys = False, {}  # withdrawn, which only a fetch that was due would show
    assert refusal(provider, token).code == StatusCode.UNAUTHENTICATED


def test_settings_that_cannot_work_are_refused(issuer, command):
    with pytest.raises(InputError, match="https"):
        oidc.Provider(oidc.OidcSettings(issuer="http://192.0.2.1", audience=AUDIENCE, roles={}))
    with pytest.raises(InputError, match="GROUP=ROLE"):
        trusting(issuer, "planners=write")
    outcome = command("serve", "gas", "--listen", "127.0.0.1:0", "--oidc-issuer", issuer.issuer)
    assert (outcome.returncode, "--oidc-audience: is missing" in outcome.stderr) == (2, True)
