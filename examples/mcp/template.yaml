AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: An MCP server behind gatepass, at /mcp on gatepass's domain

Metadata:
  cfn-lint: {config: {ignore_checks: [W6001]}} # The output is a URL that is made from an import, not a copy of one.

Parameters:
  GatepassStack: {Type: String, Default: gatepass}
  Domain:
    Type: String
    Default: AuthDomain
    AllowedValues: [AuthDomain, BaseDomain]
    Description: Which of gatepass's domains serves /mcp. AuthDomain is one host, and BaseDomain one for each account.
  ShopUrl:
    Type: String
    Description: The output Url of the Python example's stack.
  ExchangerSecretArn:
    Type: String
    Description: A Secrets Manager secret with the client_id and client_secret of the application that exchanges tokens.

Conditions:
  OneHost: !Equals [!Ref Domain, AuthDomain]

Resources:
  Api:
    Type: AWS::Serverless::Api
    Properties:
      StageName: live
      OpenApiVersion: 3.0.1
      AlwaysDeploy: true # SAM does not notice that a parameter has changed the responses.
      EndpointConfiguration: {Type: REGIONAL}
      Variables: {gatepass_api: mcp}
      Auth:
        DefaultAuthorizer: Gatepass
        AddDefaultAuthorizerToCorsPreflight: false
        Authorizers:
          Gatepass:
            FunctionArn:
              Fn::ImportValue: !Sub "${GatepassStack}-AuthorizerArn"
            FunctionPayloadType: REQUEST
            Identity: {ReauthorizeEvery: 0} # A cached answer would outlive a revocation, and serve other routes.
      # A gateway response's header is one literal, so it can name the metadata's URL only where there is one host.
      # Without it, a client looks at the same well-known path by itself.
      GatewayResponses:
        UNAUTHORIZED:
          StatusCode: 401
          ResponseTemplates: {application/json: '{"error":"Invalid token"}'}
          ResponseParameters:
            Headers:
              WWW-Authenticate: !If
                - OneHost
                - !Sub
                  - '''Bearer resource_metadata="${AuthUrl}/.well-known/oauth-protected-resource/mcp"'''
                  - AuthUrl: {Fn::ImportValue: !Sub "${GatepassStack}-AuthUrl"}
                - "'Bearer'"
        ACCESS_DENIED:
          StatusCode: 403
          ResponseTemplates: {application/json: '{"error":"$context.authorizer.refusal"}'}
          ResponseParameters:
            Headers:
              WWW-Authenticate: !If
                - OneHost
                - !Sub
                  - >-
                    'Bearer error="insufficient_scope",
                    resource_metadata="${AuthUrl}/.well-known/oauth-protected-resource/mcp"'
                  - AuthUrl: {Fn::ImportValue: !Sub "${GatepassStack}-AuthUrl"}
                - '''Bearer error="insufficient_scope"'''
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates: {application/json: '{"error":"Not found"}'}
        DEFAULT_5XX:
          ResponseTemplates: {application/json: '{"error":"Server error"}'}

  # gatepass keeps the root of the domain, and so serves the metadata and the sign-in on the same host.
  BasePath:
    Type: AWS::ApiGateway::BasePathMapping
    Properties:
      DomainName: !If
        - OneHost
        - Fn::ImportValue: !Sub "${GatepassStack}-AuthDomainName"
        - Fn::ImportValue: !Sub "${GatepassStack}-DomainName"
      BasePath: mcp
      RestApiId: !Ref Api
      Stage: !Ref Api.Stage

  Server:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: src
      Handler: function.handler
      Runtime: python3.13
      Layers: [!Ref Packages]
      MemorySize: 1024 # CPU comes with memory, and importing the SDK needs it.
      Timeout: 25
      Environment:
        Variables:
          NOTES_TABLE: !Ref Notes
          SHOP_URL: !Ref ShopUrl
          EXCHANGER_SECRET: !Ref ExchangerSecretArn
          GATEPASS_URL:
            Fn::ImportValue: !Sub "${GatepassStack}-BaseUrl"
      Policies:
        - Statement:
            - {Effect: Allow, Action: [dynamodb:PutItem, dynamodb:Query], Resource: !GetAtt Notes.Arn}
            - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref ExchangerSecretArn}
      Events:
        Call: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /}}
        Stream: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /}} # The server answers it with a 405.

  Packages:
    Type: AWS::Serverless::LayerVersion
    Properties: {LayerName: !Sub "${AWS::StackName}-packages", ContentUri: packages, RetentionPolicy: Delete}

  Notes:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{AttributeName: account, AttributeType: S}, {AttributeName: id, AttributeType: S}]
      KeySchema: [{AttributeName: account, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]

Outputs:
  Url:
    Description: What a user gives their MCP client, with their account in place of a *.
    Value: !Sub
      - https://${Host}/mcp
      - Host: !If
          - OneHost
          - Fn::ImportValue: !Sub "${GatepassStack}-AuthDomainName"
          - Fn::ImportValue: !Sub "${GatepassStack}-DomainName"
