// A program on the official TypeScript SDK's MCP client. `McpClient` in mcp_clients.py says how it is driven.
import dns from "node:dns";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const [tools, url, clientMetadataUrl] = process.argv.slice(2);
const require = createRequire(`${tools}/`);
const { Client } = require("@modelcontextprotocol/sdk/client/index.js");
const { UnauthorizedError } = require("@modelcontextprotocol/sdk/client/auth.js");
const { StreamableHTTPClientTransport } = require("@modelcontextprotocol/sdk/client/streamableHttp.js");

// Not every system's resolver knows that *.localhost is loopback (RFC 6761 6.3).
const { lookup } = dns;
dns.lookup = (host, ...rest) => lookup(host.endsWith(".localhost") ? "127.0.0.1" : host, ...rest);

const say = (message) => console.log(JSON.stringify(message));
const callback = createServer((request, response) => {
  response.end("You can close this tab.");
  const code = new URL(request.url, "http://127.0.0.1").searchParams.get("code");
  if (code) callback.emit("code", code);
});
await once(callback.listen(0, "127.0.0.1"), "listening");
const redirectUrl = `http://127.0.0.1:${callback.address().port}/callback`;

// The SDK has no provider of its own. This is the least that it asks for, so it sends no state and no scope of ours.
const saved = {};
const authProvider = {
  redirectUrl,
  clientMetadataUrl,
  clientMetadata: { client_name: "Test client", redirect_uris: [redirectUrl] },
  clientInformation: () => saved.client,
  saveClientInformation: (client) => Object.assign(saved, { client }),
  tokens: () => saved.tokens,
  saveTokens: (tokens) => Object.assign(saved, { tokens }),
  codeVerifier: () => saved.verifier,
  saveCodeVerifier: (verifier) => Object.assign(saved, { verifier }),
  invalidateCredentials: (what) => delete saved[what],
  redirectToAuthorization: (address) => say({ open: address.href }),
};

let transport;
async function signedIn(step) {
  try {
    return await step();
  } catch (error) {
    if (!(error instanceof UnauthorizedError)) throw error;
    const [code] = await once(callback, "code");
    await transport.finishAuth(code);
    return await step();
  }
}

const client = await signedIn(async () => {
  const connecting = new Client({ name: "test", version: "1" });
  transport = new StreamableHTTPClientTransport(new URL(url), { authProvider });
  await connecting.connect(transport);
  return connecting;
});
const errors = [];
client.onerror = (error) => errors.push(error.message);
for await (const line of createInterface({ input: process.stdin })) {
  const result = await signedIn(() => client.callTool(JSON.parse(line)));
  say({ result, access_token: saved.tokens.access_token, errors });
}
