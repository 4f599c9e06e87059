# ArchitectureCheck in template.yaml nests this when sam build compiles for arm64.
AWSTemplateFormatVersion: "2010-09-09"
Description: Stops a gatepass deploy whose binaries are for another processor. It creates nothing.

Parameters:
  Architecture:
    Type: String
    AllowedValues: [arm64]
    ConstraintDescription: >-
      sam build compiled for arm64, and this deploy is for another processor. Set Architecture in samconfig.toml,
      and in any --parameter-overrides, then build and deploy again

Resources:
  # A template must have a resource.
  Placeholder:
    Type: AWS::CloudFormation::WaitConditionHandle

Outputs:
  Architecture:
    Value: !Ref Architecture
