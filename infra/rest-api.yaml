# A REST API in another stack, behind gatepass. Paste the parameter and the API into your SAM template, and point
# your functions' events at it. docs/protecting-your-api.md explains each setting.
AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31

Parameters:
  GatepassStack: {Type: String, Default: gatepass}

Resources:
  Api:
    Type: AWS::Serverless::Api
    Properties:
      StageName: live
      OpenApiVersion: 3.0.1
      EndpointConfiguration: {Type: REGIONAL}
      Variables: {gatepass_api: shop} # The name by which rules in policy.toml refer to this API.
      Auth:
        DefaultAuthorizer: Gatepass
        AddDefaultAuthorizerToCorsPreflight: false
        Authorizers:
          Gatepass:
            FunctionArn:
              Fn::ImportValue: !Sub "${GatepassStack}-AuthorizerArn"
            FunctionPayloadType: REQUEST
            Identity: {ReauthorizeEvery: 0} # A cached answer would outlive a revocation, and serve other routes.
      # For browser clients, add Access-Control-Allow-Origin to the headers of each.
      GatewayResponses:
        UNAUTHORIZED:
          StatusCode: 401
          ResponseTemplates: {application/json: '{"error":"Invalid token"}'}
          ResponseParameters:
            Headers: {WWW-Authenticate: "'Bearer'"}
        ACCESS_DENIED:
          StatusCode: 403
          ResponseTemplates: {application/json: '{"error":"$context.authorizer.refusal"}'}
          ResponseParameters:
            Headers: {WWW-Authenticate: '''Bearer error="insufficient_scope"'''}
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates: {application/json: '{"error":"Not found"}'}
        DEFAULT_5XX:
          ResponseTemplates: {application/json: '{"error":"Server error"}'}
