"""examples/mcp and infra/resource-metadata.yaml on the emulator, beside a stand-in for gatepass's stack."""

import json
import os
import re
import shlex
import sys
from pathlib import Path

import pytest
import requests
import yaml

from harness import GATEPASS, ROOT
from harness.emulator import running_emulator
from harness.mcp_example import EXAMPLE, call_tool, running_example
from harness.process import run
from harness.proxies import Sidecar
from harness.rest_api import copy_example
from harness.server import call

STACK, HOST = "gatepass-example-mcp", {"Host": "auth.example.com"}
PIECE = ROOT / "infra" / "resource-metadata.yaml"
METADATA = "/.well-known/oauth-protected-resource"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """`gatepass dev`, and the shop behind it."""
    with running_example(tmp_path_factory.mktemp("dev")) as running:
        yield running


@pytest.fixture(scope="module")
def aws(local, tmp_path_factory):
    """An emulator of its own, since the README's commands name the stack `gatepass`."""
    folder = tmp_path_factory.mktemp("emulator")
    with running_emulator(folder) as emulator, Sidecar(folder, local.gatepass.cli, "--api", "mcp") as sidecar:
        parameters = {
            "DevUrl": local.gatepass.url,
            "SidecarUrl": f"http://127.0.0.1:{sidecar.port}",
            "CertificateArn": emulator.client("acm").request_certificate(DomainName="example.com")["CertificateArn"],
        }
        stacks = emulator.client("cloudformation")
        stacks.create_stack(
            StackName="gatepass",
            TemplateBody=(Path(__file__).parent / "harness" / "stand_in_template.yaml").read_text(),
            Parameters=[{"ParameterKey": key, "ParameterValue": value} for key, value in parameters.items()],
            Capabilities=["CAPABILITY_IAM"],
        )
        stacks.get_waiter("stack_create_complete").wait(StackName="gatepass", WaiterConfig={"Delay": 1})
        yield emulator


@pytest.fixture(scope="module")
def deployed(aws, local, tmp_path_factory):
    """The folder in which the README's commands have run."""
    examples = tmp_path_factory.mktemp("examples")
    copy_example("python", examples / "python")
    folder = copy_example("mcp", examples / "mcp")
    section = (EXAMPLE / "README.md").read_text().partition("## On AWS")[2].partition("\n## ")[0]
    commands = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL))
    commands = commands.replace("--stack gatepass", f"--yes {shlex.join(map(str, local.gatepass.cli.store))}")
    # The emulator runs a function on its own Python, whatever the template says.
    commands = commands.replace("--python-version 3.13", "--python-version {}.{}".format(*sys.version_info))
    path = os.pathsep.join([str(GATEPASS.parent), str(Path(sys.executable).parent), aws.env["PATH"]])
    env = aws.env | {"PATH": path, "SHOP_URL": f"{local.gatepass.url}/shop"}
    printed = run("bash", "-euo", "pipefail", "-c", commands, cwd=folder, env=env).stdout
    assert "https://auth.example.com/mcp" in printed
    return folder


def test_the_function_serves_each_account_its_own_notes_and_exchanges_with_the_stored_secret(aws, local, deployed):
    def result(token, tool, **arguments):
        response = call_tool(f"{aws.url}/mcp", token, tool, HOST, **arguments)
        assert response.status_code == 200 and not response.json()["result"]["isError"], response.text
        return response.json()["result"]["structuredContent"]

    users = [local.new_user(), local.new_user()]
    tokens = {user["account"]: local.token(user, "--api", "mcp") for user in users}
    for account, token in tokens.items():
        result(token, "add_note", text="Grüße")
        result(token, "add_note", text=account)
    for account, token in tokens.items():
        assert result(token, "list_notes") == {"result": [account, "Grüße"]}
        assert result(token, "list_products")["account"] == account
    assert call("GET", f"{aws.url}/mcp", token, HOST | {"Accept": "text/event-stream"}).status_code == 405
    assert call_tool(f"{aws.url}/mcp", local.token(users[0]), "list_notes", HOST).status_code == 401


def test_the_function_takes_no_caller_from_headers(aws, deployed):
    headers = {"X-Gatepass-Account": "acme", "X-Gatepass-Method": "POST", "X-Gatepass-Scope": "api"}
    event = {"httpMethod": "POST", "headers": headers, "body": "{}", "requestContext": {}}
    answer = aws.client("lambda").invoke(FunctionName=aws.resource(STACK, "Server"), Payload=json.dumps(event))
    response = json.load(answer["Payload"])
    assert (response["statusCode"], json.loads(response["body"])) == (401, {"error": "Invalid token"})


def test_it_can_be_mapped_on_every_accounts_host_instead(aws, local, deployed):
    secret = aws.client("secretsmanager").describe_secret(SecretId=STACK)["ARN"]
    outputs = aws.deploy(deployed, "hosted", Domain="BaseDomain", ShopUrl=local.gatepass.url, ExchangerSecretArn=secret)
    assert outputs["Url"] == "https://*.app.example.com/mcp"
    (mapping,) = aws.client("apigateway").get_base_path_mappings(domainName="*.app.example.com")["items"]
    assert (mapping["basePath"], mapping["restApiId"]) == ("mcp", aws.resource("hosted", "Api"))


def test_the_piece_for_another_domain_serves_gatepasss_metadata_with_no_token(aws, local):
    flags = ["--template-file", PIECE, "--resolve-s3", "--parameter-overrides", "ResourceHost=mcp.example.com"]
    aws.sam(PIECE.parent, "deploy", "--stack-name", "piece", *flags)
    api = aws.resource("piece", "Api")
    expected = requests.get(f"{local.gatepass.url}{METADATA}/mcp", timeout=30).json()
    assert expected["authorization_servers"] == [local.gatepass.url]
    for path in (METADATA, f"{METADATA}/mcp"):
        url = f"{aws.url}/_aws/execute-api/{api}/live{path}"
        assert requests.get(url, timeout=30).json() == expected
        assert requests.options(url, headers={"Access-Control-Request-Method": "GET"}, timeout=30).ok

    # The emulator drops an integration's parameters.
    paths = yaml.load(PIECE.read_text(), yaml.BaseLoader)["Resources"]["Api"]["Properties"]["DefinitionBody"]["paths"]
    sent = [methods["get"]["x-amazon-apigateway-integration"]["requestParameters"] for methods in paths.values()]
    assert [one["integration.request.querystring.api"] for one in sent] == ["'${ApiName}'"] * 2


def challenges(path, one_host=True, **values):
    """The WWW-Authenticate of a template's 401 and 403. The emulator ignores gateway responses, so this reads them."""

    def text(node):
        if node.tag == "!If":
            return text(node.value[1 if one_host else 2])
        value = node.value if isinstance(node.value, str) else node.value[0].value
        return re.sub(r"\$\{(\w+)\}", lambda name: values[name[1]], value) if node.tag == "!Sub" else value

    def header(kind):
        node = yaml.compose(path.read_text())
        for key in f"Resources Api Properties GatewayResponses {kind} ResponseParameters Headers".split():
            node = next(value for name, value in node.value if name.value == key)
        return re.fullmatch("'(.*)'", text(node.value[0][1]))[1]

    return [header("UNAUTHORIZED"), header("ACCESS_DENIED")]


def test_the_templates_challenges_are_those_that_clients_meet_behind_dev(local):
    user = local.new_user()
    tokens = ["none", local.token(user, "--api", "mcp", "--scopes", "api:write")]

    def behind_dev(headers):
        return [call_tool(local.url, token, "list_notes", headers).headers["WWW-Authenticate"] for token in tokens]

    template, url = EXAMPLE / "template.yaml", local.gatepass.url
    assert challenges(template, AuthUrl=url) == behind_dev({})
    assert challenges(template, one_host=False) == behind_dev({"Host": f"{user['account']}.localhost"})
    elsewhere = challenges(PIECE, ResourceHost="mcp.example.com", ResourcePath="/mcp")
    assert elsewhere == challenges(template, AuthUrl="https://mcp.example.com")
