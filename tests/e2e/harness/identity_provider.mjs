// Serves oidc-provider on loopback, with one client, and prints its issuer. Whoever types a name is signed in under it,
// at example.com. The page is our own, since the package's loads a font from another host.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";

const [tools, client, claimsIn] = process.argv.slice(2);
const { default: Provider } = await import(pathToFileURL(createRequire(`${tools}/`).resolve("oidc-provider")));

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const { port } = server.address();
// To a browser, this is another site than gatepass at 127.0.0.1.
const issuer = `http://localhost:${port}`;

const provider = new Provider(issuer, {
  clients: [JSON.parse(client)],
  claims: { email: ["email", "email_verified"], profile: ["groups"] },
  conformIdTokenClaims: claimsIn === "userinfo",
  // Ports share their cookies.
  cookies: { keys: [randomUUID()], names: { session: `session_${port}` } },
  features: { devInteractions: { enabled: false } },
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  pkce: { required: () => true },
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({
      sub,
      email: `${sub}@example.com`,
      email_verified: true,
      groups: sub === "ann" ? ["staff", "admins"] : ["staff"],
    }),
  }),
  renderError: (context, error) => {
    context.body = error;
  },
});

async function interact(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (request.method === "GET") {
    response.setHeader("Content-Type", "text/html");
    response.end('<!doctype html><h1>The provider</h1><form method="post"><input name="login"><button>Log in</button>');
    return;
  }
  const accountId = new URLSearchParams(await text(request)).get("login");
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

const endpoints = provider.callback();
server.on("request", (request, response) => {
  if (request.url.startsWith("/interaction/")) {
    interact(request, response).catch((error) => response.writeHead(400).end(String(error)));
  } else {
    endpoints(request, response);
  }
});
console.log(`issuer ${issuer}`);
