# Puts your REST API on gatepass's domain, so that https://acme.app.example.com serves both /oauth/token and /api/….
# The API's route /v1/orders is then at /api/v1/orders, and is still /v1/orders in policy.toml.
# A Lambda backend gets the base path too: the event's `path` is /api/v1/orders, and its `resource` is /v1/orders.
# Deploy gatepass with BaseDomain, and with SampleApi=false, since this mapping would hide the sample API.
AWSTemplateFormatVersion: "2010-09-09"

Parameters:
  GatepassStack: {Type: String, Default: gatepass}
  Api: {Type: String, Description: The id of your REST API.}
  Stage: {Type: String, Default: live}

Resources:
  BasePath:
    Type: AWS::ApiGateway::BasePathMapping
    Properties:
      DomainName:
        Fn::ImportValue: !Sub "${GatepassStack}-DomainName"
      BasePath: api
      RestApiId: !Ref Api
      Stage: !Ref Stage # In a SAM template: !Ref Api.Stage
