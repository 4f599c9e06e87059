"""Stacks with parameters, updates and faults. Each test deploys its own."""

import json
import re
import shutil

import requests

from harness.process import eventually


def test_tokens_outlive_an_update_which_applies_its_parameters(emulator, built):
    before = emulator.deploy_gatepass(built, "updated")
    account = before.new_account()
    app = before.new_app(account, "--admin")
    token = before.token(app)
    key_id = before.cli("key", "rotate", "--id-tokens")["key_id"]

    origin = "https://app.example.com"
    after = emulator.deploy_gatepass(built, "updated", TokenTtl=600, ProductName="Tollbooth", AllowedOrigins=origin)
    # Where AWS updates the API in place, the emulator makes a new one.
    assert after.outputs | {"BaseUrl": ""} == before.outputs | {"BaseUrl": ""}
    response = after.call("GET", "/api/v1/me", token, headers={"Origin": origin})
    assert (response.status_code, response.headers["Access-Control-Allow-Origin"]) == (200, origin)
    assert after.grant(app, "client_credentials")["expires_in"] == 600
    assert "Tollbooth" in requests.get(f"{after.url}/console?account={account}", timeout=30).text
    # The template gives the secret for ID tokens a value, which an update must not put back.
    assert [key["kid"] for key in requests.get(f"{after.url}/oauth/jwks", timeout=30).json()["keys"]] == [key_id]


def test_the_production_environment_has_no_sample_api_and_a_protected_table(emulator, built):
    stack = emulator.deploy_gatepass(built, "production", "--config-env", "production", "--no-confirm-changeset")
    token = stack.token(stack.new_app(stack.new_account(), "--admin"))
    assert stack.call("GET", "/admin/v1/applications", token).status_code == 200
    assert stack.call("GET", "/api/v1/me", token).json() == {"message": "Missing Authentication Token"}
    table = emulator.client("dynamodb").describe_table(TableName=stack.outputs["TableName"])["Table"]
    assert table["DeletionProtectionEnabled"] is True


def test_a_stack_on_an_existing_table_knows_its_applications(emulator, built, stack):
    app = stack.new_app(stack.new_account())
    restored = emulator.deploy_gatepass(built, "restored", ExistingTable=stack.outputs["TableName"])
    assert restored.outputs["TableName"] == stack.outputs["TableName"]
    assert restored.call("GET", "/api/v1/me", restored.token(app)).json()["client_id"] == app["client_id"]


def test_on_a_domain_each_host_serves_only_its_account(emulator, built):
    certificate = emulator.client("acm").request_certificate(DomainName="*.app.example.com")["CertificateArn"]
    stack = emulator.deploy_gatepass(built, "hosted", BaseDomain="app.example.com", CertificateArn=certificate)
    account = stack.new_account()
    app = stack.new_app(account)
    token = stack.token(app)

    # The emulator knows no wildcard hosts, so two that the stack's covers get the same mapping.
    gateway = emulator.client("apigateway")
    assert stack.outputs["DomainName"] == "*.app.example.com"
    (mapping,) = gateway.get_base_path_mappings(domainName=stack.outputs["DomainName"])["items"]
    for host in (f"{account}.app.example.com", "other.app.example.com"):
        gateway.create_domain_name(domainName=host, regionalCertificateArn=certificate)
        gateway.create_base_path_mapping(domainName=host, restApiId=mapping["restApiId"], stage=mapping["stage"])

    def at(label, method, path, headers=None, **options):
        headers = {"Host": f"{label}.app.example.com", **(headers or {})}
        return requests.request(method, emulator.url + path, headers=headers, timeout=30, **options)

    form = {"grant_type": "client_credentials", "client_id": app["client_id"], "client_secret": app["client_secret"]}
    bearer = {"Authorization": f"Bearer {token}"}
    assert [at(label, "POST", "/oauth/token", data=form).status_code for label in (account, "other")] == [200, 401]
    assert [at(label, "GET", "/api/v1/me", bearer).status_code for label in (account, "other")] == [200, 401]
    metadata = at(account, "GET", "/.well-known/oauth-authorization-server").json()
    # Only the host can be checked: unlike AWS, the emulator reports the stage in the path under a domain too.
    assert metadata["token_endpoint"].startswith(f"https://{account}.app.example.com/")


def test_an_auth_domain_serves_every_account_and_keeps_its_label(emulator, built):
    certificate = emulator.client("acm").request_certificate(DomainName="*.id.example.com")["CertificateArn"]
    host = "auth.id.example.com"
    domains = {"BaseDomain": "id.example.com", "CertificateArn": certificate}
    stack = emulator.deploy_gatepass(built, "auth", **domains, AuthDomain=host, AuthCertificateArn=certificate)
    assert (stack.outputs["AuthUrl"], stack.outputs["AuthDomainName"]) == (f"https://{host}", host)
    assert "auth domain" in stack.cli.run("account", "create", "auth", expect=1).stderr
    for account in (stack.new_account(), stack.new_account()):
        headers = {"Host": host, "Authorization": f"Bearer {stack.token(stack.new_app(account))}"}
        assert requests.get(f"{emulator.url}/api/v1/me", headers=headers, timeout=30).json()["account"] == account


def test_roles_are_enforced_and_an_authorizer_that_cannot_read_fails_closed(emulator, built):
    stack = emulator.deploy_gatepass(built, "denied")
    token = stack.token(stack.new_app(stack.new_account()))
    assert stack.call("GET", "/api/v1/me", token).status_code == 200
    deny = {"Version": "2012-10-17", "Statement": [{"Effect": "Deny", "Action": "dynamodb:*", "Resource": "*"}]}
    emulator.client("iam").put_role_policy(
        RoleName=emulator.resource("denied", "AuthorizerRole"), PolicyName="deny", PolicyDocument=json.dumps(deny)
    )
    assert stack.call("GET", "/api/v1/me", token).status_code == 500


def test_with_the_authorizers_cache_a_revocation_arrives_and_doctor_warns_of_the_delay(emulator, built):
    stack = emulator.deploy_gatepass(built, "cached", AuthorizerCacheSeconds=2)
    app = stack.new_app(stack.new_account())
    token = stack.token(app)
    assert stack.call("GET", "/api/v1/me", token).status_code == 200
    stack.cli("app", "revoke-tokens", app["client_id"])
    eventually(lambda: stack.call("GET", "/api/v1/me", token).status_code == 401, "the cache to expire")
    checks = json.loads(stack.cli.run("doctor", "--json", expect=1).stdout)["checks"]
    assert [check["check"] for check in checks if check["result"] == "warning"] == ["revocation"]


def copy_build(built, folder):
    """Makes `folder` deployable, and returns the folder of its built templates."""
    shutil.copy(built / "samconfig.toml", folder)
    return shutil.copytree(built / ".aws-sam", folder / ".aws-sam") / "build"


def test_a_stack_that_was_arm64_never_gets_binaries_for_another_processor(emulator, built, tmp_path):
    def architecture():
        name = emulator.resource("moved", "TokenFunction")
        return emulator.client("lambda").get_function_configuration(FunctionName=name)["Architectures"]

    # An arm64 build needs another Rust target, so this is the x86_64 build with the other's check.
    check = copy_build(built, tmp_path) / "ArchitectureCheck" / "template.yaml"
    assert "compiled for x86_64" in check.read_text()
    shutil.copy(built / "infra" / "built-for" / "arm64.yaml", check)
    emulator.deploy(tmp_path, "moved", Architecture="arm64")

    # The flag replaces samconfig.toml's list, so the stack would keep arm64.
    done = emulator.sam(built, "deploy", "--stack-name", "moved", "--parameter-overrides", "TokenTtl=600", expect=1)
    assert re.search(r"UPDATE_FAILED .* ArchitectureCheck", done.stdout), done.stdout
    assert architecture() == ["arm64"]

    stack = emulator.deploy_gatepass(built, "moved")
    assert architecture() == ["x86_64"]
    assert stack.token(stack.new_app(stack.new_account()))


def test_a_failed_first_deploy_leaves_no_secret(emulator, built, tmp_path):
    def secrets():
        return {secret["ARN"] for secret in emulator.client("secretsmanager").list_secrets()["SecretList"]}

    # The deploy fails at the check of the architecture, which is made to wait for the secret.
    template = copy_build(built, tmp_path) / "template.yaml"
    check = "\n  ArchitectureCheck:\n"
    template.write_text(template.read_text().replace(check, f"{check}    DependsOn: KeySecret\n"))
    before = secrets()
    emulator.sam(tmp_path, "deploy", "--stack-name", "failed", "--parameter-overrides", "Architecture=arm64", expect=1)
    events = emulator.client("cloudformation").describe_stack_events(StackName="failed")["StackEvents"]
    assert ("KeySecret", "CREATE_COMPLETE") in {(one["LogicalResourceId"], one["ResourceStatus"]) for one in events}
    assert secrets() == before
