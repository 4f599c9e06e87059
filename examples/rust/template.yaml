AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: A Rust API behind gatepass, with the guard in front of every route

Parameters:
  GatepassStack: {Type: String, Default: gatepass}

Resources:
  Api:
    Type: AWS::Serverless::Api
    Properties:
      StageName: live
      OpenApiVersion: 3.0.1
      EndpointConfiguration: {Type: REGIONAL}
      Variables: {gatepass_api: reports}
      Auth:
        DefaultAuthorizer: Gatepass
        AddDefaultAuthorizerToCorsPreflight: false
        Authorizers:
          Gatepass:
            FunctionArn:
              Fn::ImportValue: !Sub "${GatepassStack}-AuthorizerArn"
            FunctionPayloadType: REQUEST
            Identity: {ReauthorizeEvery: 0} # A cached answer would outlive a revocation, and serve other routes.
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

  Reports:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: .
      Handler: bootstrap
      Runtime: provided.al2023
      Environment:
        Variables:
          AWS_LAMBDA_HTTP_IGNORE_STAGE_IN_PATH: "true" # Or the router would see /live/v1/reports.
      Events:
        Reports: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /v1/reports}}
        Export: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /v1/exports}}

Outputs:
  Url:
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/${Api.Stage}
