# For an MCP server, or another API with a `resource`, whose REST API is on a domain that is not gatepass's. Clients
# look for the resource's metadata (RFC 9728) there, so these routes fetch it from gatepass, with no authorizer.
# Add the parameters and DefinitionBody to the template of rest-api.yaml, and replace its first two gateway responses.
#
# Map the API at the root of its domain, and deploy gatepass with AuthDomain: the metadata names the host that it was
# fetched from as the issuer, and clients cannot discover an issuer that has a path, as an execute-api URL does.
# In policy.toml, give the whole URL:
#
#   [apis.mcp]
#   resource = "https://mcp.example.com/mcp"
AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31

Parameters:
  GatepassStack: {Type: String, Default: gatepass}
  ApiName: {Type: String, Default: mcp, AllowedPattern: '^[\w.-]+$', Description: The API's name in policy.toml.}
  ResourceHost:
    Type: String
    AllowedPattern: '^[a-z0-9.-]+$'
    Description: The host of the API's resource, such as mcp.example.com.
  ResourcePath:
    Type: String
    Default: /mcp
    AllowedPattern: '^(/[\w.~-]+)*$'
    Description: The path of the API's resource, or empty if it has none.

Resources:
  Api:
    Type: AWS::Serverless::Api
    Properties:
      StageName: live
      OpenApiVersion: 3.0.1
      AlwaysDeploy: true # SAM does not notice that a parameter has changed the routes or the responses.
      EndpointConfiguration: {Type: REGIONAL}
      Variables: {gatepass_api: !Ref ApiName}
      Auth:
        DefaultAuthorizer: Gatepass
        AddDefaultAuthorizerToCorsPreflight: false
        Authorizers:
          Gatepass:
            FunctionArn:
              Fn::ImportValue: !Sub "${GatepassStack}-AuthorizerArn"
            FunctionPayloadType: REQUEST
            Identity: {ReauthorizeEvery: 0}
      GatewayResponses:
        UNAUTHORIZED:
          StatusCode: 401
          ResponseTemplates: {application/json: '{"error":"Invalid token"}'}
          ResponseParameters:
            Headers:
              WWW-Authenticate: !Sub >-
                'Bearer
                resource_metadata="https://${ResourceHost}/.well-known/oauth-protected-resource${ResourcePath}"'
        ACCESS_DENIED:
          StatusCode: 403
          ResponseTemplates: {application/json: '{"error":"$context.authorizer.refusal"}'}
          ResponseParameters:
            Headers:
              WWW-Authenticate: !Sub >-
                'Bearer error="insufficient_scope",
                resource_metadata="https://${ResourceHost}/.well-known/oauth-protected-resource${ResourcePath}"'
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates: {application/json: '{"error":"Not found"}'}
        DEFAULT_5XX:
          ResponseTemplates: {application/json: '{"error":"Server error"}'}
      # `api` tells gatepass which document is meant where the resources of two domains have the same path.
      # OPTIONS is for clients in a browser, and SAM gives it no authorizer.
      DefinitionBody:
        openapi: 3.0.1
        info: {title: !Ref ApiName, version: "1"}
        paths:
          /.well-known/oauth-protected-resource:
            get:
              security: [{NONE: []}]
              responses: {}
              x-amazon-apigateway-integration:
                type: http_proxy
                httpMethod: GET
                uri: !Sub
                  - ${AuthUrl}/.well-known/oauth-protected-resource
                  - AuthUrl: {Fn::ImportValue: !Sub "${GatepassStack}-AuthUrl"}
                requestParameters:
                  integration.request.querystring.api: !Sub "'${ApiName}'"
            options:
              responses: {}
              x-amazon-apigateway-integration:
                type: http_proxy
                httpMethod: OPTIONS
                uri: !Sub
                  - ${AuthUrl}/.well-known/oauth-protected-resource
                  - AuthUrl: {Fn::ImportValue: !Sub "${GatepassStack}-AuthUrl"}
          /.well-known/oauth-protected-resource/{proxy+}:
            get:
              security: [{NONE: []}]
              parameters: [{name: proxy, in: path, required: true, schema: {type: string}}]
              responses: {}
              x-amazon-apigateway-integration:
                type: http_proxy
                httpMethod: GET
                uri: !Sub
                  - ${AuthUrl}/.well-known/oauth-protected-resource/{proxy}
                  - AuthUrl: {Fn::ImportValue: !Sub "${GatepassStack}-AuthUrl"}
                requestParameters:
                  integration.request.path.proxy: method.request.path.proxy
                  integration.request.querystring.api: !Sub "'${ApiName}'"
            options:
              parameters: [{name: proxy, in: path, required: true, schema: {type: string}}]
              responses: {}
              x-amazon-apigateway-integration:
                type: http_proxy
                httpMethod: OPTIONS
                uri: !Sub
                  - ${AuthUrl}/.well-known/oauth-protected-resource/{proxy}
                  - AuthUrl: {Fn::ImportValue: !Sub "${GatepassStack}-AuthUrl"}
                requestParameters:
                  integration.request.path.proxy: method.request.path.proxy
