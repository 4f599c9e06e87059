# Exports what gatepass's stack does, for a `gatepass dev` on loopback, so that a test needs no build for Lambda.
# Its authorizer leaves each decision to a real sidecar.
AWSTemplateFormatVersion: "2010-09-09"

Parameters:
  DevUrl: {Type: String}
  SidecarUrl: {Type: String}
  CertificateArn: {Type: String}

Resources:
  Role:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]

  Authorizer:
    Type: AWS::Lambda::Function
    Properties:
      Handler: index.handler
      Runtime: python3.13
      Role: !GetAtt Role.Arn
      Timeout: 15
      Environment: {Variables: {SIDECAR_URL: !Ref SidecarUrl}}
      Code:
        ZipFile: |
          import os
          from urllib.error import HTTPError
          from urllib.request import Request, urlopen

          def handler(event, _context):
              asked = {"X-Forwarded-Method": event["httpMethod"], "X-Forwarded-Uri": event["resource"]}
              asked |= {name: value for name, value in event["headers"].items() if name.lower() == "authorization"}
              try:
                  answer = urlopen(Request(os.environ["SIDECAR_URL"] + "/check", headers=asked))
              except HTTPError:
                  raise Exception("Unauthorized")
              ours = [name for name in answer.headers if name.startswith("x-gatepass-")]
              context = {name.removeprefix("x-gatepass-").replace("-", "_"): answer.headers[name] for name in ours}
              allow = {"Effect": "Allow", "Action": "execute-api:Invoke", "Resource": event["methodArn"]}
              return {"principalId": "caller", "policyDocument": {"Statement": [allow]}, "context": context}

  AuthHost:
    Type: AWS::ApiGateway::DomainName
    Properties: {DomainName: auth.example.com, RegionalCertificateArn: !Ref CertificateArn}

  Domain:
    Type: AWS::ApiGateway::DomainName
    Properties: {DomainName: "*.app.example.com", RegionalCertificateArn: !Ref CertificateArn}

Outputs:
  AuthorizerArn: {Value: !GetAtt Authorizer.Arn, Export: {Name: gatepass-AuthorizerArn}}
  BaseUrl: {Value: !Ref DevUrl, Export: {Name: gatepass-BaseUrl}}
  AuthUrl: {Value: !Ref DevUrl, Export: {Name: gatepass-AuthUrl}}
  AuthDomainName: {Value: !Ref AuthHost, Export: {Name: gatepass-AuthDomainName}}
  DomainName: {Value: !Ref Domain, Export: {Name: gatepass-DomainName}}
