// Drives openid-client through each grant. It prints the authorization URL, reads the URL that the browser came back
// to, and prints the three token responses. In place of the secret it takes a private JWK for ES256.
import { once } from "node:events";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const [tools, issuer, clientId, secret, redirectUri] = process.argv.slice(2);
const client = await import(pathToFileURL(createRequire(`${tools}/`).resolve("openid-client")));

const options = { algorithm: "oauth2", execute: [client.allowInsecureRequests] };
const curve = { name: "ECDSA", namedCurve: "P-256" };
const authentication = secret.startsWith("{")
  ? client.PrivateKeyJwt(await crypto.subtle.importKey("jwk", JSON.parse(secret), curve, false, ["sign"]))
  : undefined;
const metadata = authentication ? undefined : secret;
const config = await client.discovery(new URL(issuer), clientId, metadata, authentication, options);
const machine = await client.clientCredentialsGrant(config, { scope: "api:read" });

const pkceCodeVerifier = client.randomPKCECodeVerifier();
const expectedState = client.randomState();
const authorizationUrl = client.buildAuthorizationUrl(config, {
  redirect_uri: redirectUri,
  scope: "api:read api:write",
  state: expectedState,
  code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier),
  code_challenge_method: "S256",
});
console.log(authorizationUrl.href);

const [callback] = await once(createInterface({ input: process.stdin }), "line");
const first = await client.authorizationCodeGrant(config, new URL(callback), { pkceCodeVerifier, expectedState });
const refreshed = await client.refreshTokenGrant(config, first.refresh_token);
console.log(JSON.stringify([machine, first, refreshed]));
