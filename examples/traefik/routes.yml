http:
  routers:
    api:
      rule: PathPrefix(`/`)
      # Put a middleware that changes the path or the host before these, so that the sidecar judges the result.
      middlewares: [gatepass, gatepass-strip]
      service: backend

    # Tells a client that has no token yet, such as an MCP client, where to get one (RFC 9728). The longer rule wins.
    # Traefik itself sends X-Forwarded-Proto, and X-Forwarded-Host with the port.
    resource-metadata:
      rule: Path(`/.well-known/oauth-protected-resource`) || PathPrefix(`/.well-known/oauth-protected-resource/`)
      service: gatepass-sidecar

  middlewares:
    gatepass:
      forwardAuth:
        address: http://127.0.0.1:9000/check
        trustForwardHeader: false
        # Removes every such header from the request, then adds the sidecar's.
        authResponseHeadersRegex: ^X-Gatepass-
        maxResponseBodySize: 4096
        # Do not set authRequestHeaders. The sidecar must see every header, to refuse an X_Gatepass_Account or a method
        # override.

    # An empty value removes the header.
    gatepass-strip:
      headers:
        customRequestHeaders:
          # A backend that never has the token cannot leak it.
          Authorization: ""
          # Nothing that follows an upgrade is checked, and after one to h2c that is any number of requests.
          Upgrade: ""
          # Traefik would pass these on as the client sent them.
          Forwarded: ""
          X-Forwarded-Scheme: ""
          X-Forwarded-Ssl: ""

  services:
    backend:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

    gatepass-sidecar:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9000
