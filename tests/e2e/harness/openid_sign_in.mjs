// openid-client as a relying party that checks the signatures of ID tokens. Each line of its input is the name of a
// step and its argument, and each line of its output is that step's result.
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const [tools, issuer, clientId, secret, redirectUri] = process.argv.slice(2);
const client = await import(pathToFileURL(createRequire(`${tools}/`).resolve("openid-client")));

const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
const config = await client.discovery(new URL(issuer), clientId, secret, undefined, { execute });
const scope = "openid email profile api:read";
let checks;

async function withClaims(tokens) {
  const claims = tokens.claims();
  return { ...tokens, claims, userinfo: await client.fetchUserInfo(config, tokens.access_token, claims.sub) };
}

const steps = {
  async start(maxAge) {
    const pkceCodeVerifier = client.randomPKCECodeVerifier();
    checks = { pkceCodeVerifier, maxAge, expectedState: client.randomState(), expectedNonce: client.randomNonce() };
    return client.buildAuthorizationUrl(config, {
      redirect_uri: redirectUri,
      scope,
      max_age: maxAge,
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier),
      code_challenge_method: "S256",
    });
  },
  finish: (callback) => client.authorizationCodeGrant(config, new URL(callback), checks).then(withClaims),
  refresh: (token) => client.refreshTokenGrant(config, token).then(withClaims),
  start_device: () => client.initiateDeviceAuthorization(config, { scope }),
  poll: (started) => client.pollDeviceAuthorizationGrant(config, { ...started, interval: 0.1 }).then(withClaims),
  logout: (parameters) => client.buildEndSessionUrl(config, { post_logout_redirect_uri: redirectUri, ...parameters }),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [step, argument] = JSON.parse(line);
  console.log(JSON.stringify(await steps[step](argument)));
}
