// Signs in with an OpenID Connect provider: the authorization code flow, with PKCE (RFC 7636).

const PENDING = "headrace-sign-in";
const here = location.origin + location.pathname;

const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

export async function findProvider() {
  const provider = await (await fetch("sign-in.json")).json();
  return provider.signIn && isSecureContext ? provider : null;
}

export async function leaveFor(provider) {
  const pending = { state: random(), verifier: random() };
  sessionStorage.setItem(PENDING, JSON.stringify(pending));
  const challenge = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(pending.verifier));
  const url = new URL(provider.signIn);
  const query = {
    response_type: "code",
    client_id: provider.client,
    redirect_uri: here,
    scope: provider.scope,
    state: pending.state,
    nonce: random(),
    code_challenge: base64url(challenge),
    code_challenge_method: "S256",
  };
  for (const [key, value] of Object.entries(query)) url.searchParams.set(key, value);
  location.assign(url);
}

// The ID token, if the provider has just sent the browser back from a sign-in that this tab began.
export async function tokenOnReturn() {
  const query = new URLSearchParams(location.search);
  if (!query.has("state")) return null;
  const pending = JSON.parse(sessionStorage.getItem(PENDING));
  sessionStorage.removeItem(PENDING);
  history.replaceState(null, "", here);
  if (query.get("state") !== pending?.state) throw new Error("That sign-in was not begun in this tab.");
  if (query.has("error")) throw new Error(query.get("error_description") ?? query.get("error"));
  const provider = await findProvider();
  const body = new URLSearchParams({
    grant_type: "authorization_code",
    code: query.get("code"),
    client_id: provider.client,
    redirect_uri: here,
    code_verifier: pending.verifier,
  });
  const response = await fetch(provider.tokens, { method: "POST", body }).catch(() => {
    throw new Error(`The identity provider did not answer. It must know ${here} as a public, single-page client.`);
  });
  const answer = await response.json();
  if (!answer.id_token) throw new Error(answer.error_description ?? answer.error ?? "The provider gave no ID token.");
  return answer.id_token;
}
