"""OpenID Connect, the second factor, mail and single sign-on on the deployed stack, each function under its role."""

import json
from urllib.parse import urlencode

import jwt
import pytest
import requests
from playwright.sync_api import expect

from harness.browser import approve, authorization_url, sign_in
from harness.doctor import findings
from harness.emulator import signed
from harness.process import eventually
from harness.programs import PASSWORD, Cli
from harness.signing_in import (
    ask_for_reset,
    choose_password,
    enrol,
    give_code,
    invite,
    link_in,
    next_code,
    open_console,
)

SENDER = "no-reply@example.com"
# Nothing reads it: a provider is first asked when someone presses its button, and no test here does.
ISSUER = "https://idp.example.com"


@pytest.fixture(scope="module")
def own_stack(emulator, built):
    """With mail. It is also the one to get a key for ID tokens, so that `stack` stays as it was deployed."""
    return emulator.deploy_gatepass(built, "signing-in", EmailFrom=SENDER)


def cli_under_its_policy(emulator, stack, user):
    return Cli("--stack", stack.name, env=emulator.env | emulator.key_with(user, stack.outputs["CliPolicyArn"]))


def test_openid_connect_is_off_until_it_has_a_key(emulator, own_stack, page, redirect_uri):
    def get(path):
        return requests.get(own_stack.url + path, timeout=30)

    for path in ("/.well-known/openid-configuration", "/oauth/jwks"):
        off = get(path)
        assert off.status_code == 404 and "key rotate --id-tokens" in off.text
    key_id = cli_under_its_policy(emulator, own_stack, "key-keeper")("key", "rotate", "--id-tokens")["key_id"]
    account = own_stack.new_account()
    app, user = own_stack.new_app(account, "--redirect-uri", redirect_uri, "--openid"), own_stack.new_user(account)
    eventually(lambda: get("/oauth/jwks").ok, "the function to read the key")

    url = authorization_url(own_stack, app, redirect_uri, scope="openid email", nonce="once")
    code = approve(page, url, user, redirect_uri)["code"]
    tokens = own_stack.grant(app, "authorization_code", code=code, redirect_uri=redirect_uri)
    key = jwt.PyJWKSet.from_dict(get("/oauth/jwks").json())[key_id]
    issuer = get("/.well-known/openid-configuration").json()["issuer"]
    claims = jwt.decode(tokens["id_token"], key, ["RS256"], audience=app["client_id"], issuer=issuer)
    assert (claims["sub"], claims["account"], claims["nonce"]) == (user["id"], account, "once")
    assert own_stack.call("GET", "/oauth/userinfo", tokens["access_token"]).json()["email"] == user["email"]

    hint = urlencode({"id_token_hint": tokens["id_token"], "post_logout_redirect_uri": redirect_uri})
    page.goto(f"{own_stack.browser_url}/oauth/logout?{hint}")
    assert page.url == redirect_uri
    open_console(own_stack, page, account)
    expect(page.locator("[name=password]")).to_be_visible()

    checks = findings(own_stack.cli)
    assert "the published keys verify an ID token" in checks["OpenID Connect"]["detail"]
    assert "mail is on" in checks["sign-in"]["detail"]


def test_a_second_factor_is_set_up_and_asked_for(stack, page):
    account = stack.new_account()
    admin = stack.new_user(account, "--role", "admin")
    stack.cli("account", "update", account, "--require-totp", "admins")
    open_console(stack, page, account)
    sign_in(page, admin)
    app, _ = enrol(page)

    page.context.clear_cookies()
    open_console(stack, page, account)
    sign_in(page, admin)
    give_code(page, next_code(app))
    expect(page.get_by_role("heading", level=1)).to_have_text("Applications")


@pytest.fixture
def senders(emulator, own_stack):
    """The roles that have the template's policy for mail, which is checked here and then stood in for.

    The emulator takes the resource of SendEmail to be `*`, and knows no `ses:FromAddress`. So, unlike AWS, it refuses
    a policy that names either.
    """
    iam, arn = emulator.client("iam"), emulator.resource(own_stack.name, "SendMail")
    version = iam.get_policy(PolicyArn=arn)["Policy"]["DefaultVersionId"]
    [statement] = iam.get_policy_version(PolicyArn=arn, VersionId=version)["PolicyVersion"]["Document"]["Statement"]
    assert statement["Condition"] == {"StringEquals": {"ses:FromAddress": SENDER}}
    stand_in = {
        "Version": "2012-10-17",
        "Statement": [{"Effect": "Allow", "Action": statement["Action"], "Resource": "*"}],
    }

    resources = emulator.client("cloudformation").describe_stack_resources(StackName=own_stack.name)["StackResources"]
    found = set()
    for role in (one for one in resources if one["ResourceType"] == "AWS::IAM::Role"):
        name = role["PhysicalResourceId"]
        if any(one["PolicyArn"] == arn for one in iam.list_attached_role_policies(RoleName=name)["AttachedPolicies"]):
            iam.put_role_policy(RoleName=name, PolicyName="stand-in", PolicyDocument=json.dumps(stand_in))
            found.add(role["LogicalResourceId"])
    return found


def test_invitations_and_a_forgotten_password_reach_ses(emulator, own_stack, senders, page):
    def links_to(address):
        by_account = requests.get(f"{emulator.url}/_ministack/ses/messages", timeout=30).json()["messages"]
        mails = [mail for sent in by_account.values() for mail in sent if mail["To"] == [address]]
        assert all(mail["Source"] == SENDER for mail in mails)
        return [link_in(mail["BodyText"]) for mail in mails]

    assert senders == {"ConsoleRole", "OperatorRole"}
    account = own_stack.new_account()
    create = ("user", "create", "--account", account, "--email")
    refused = own_stack.cli.run(*create, "early@example.com", "--json")
    assert json.loads(refused.stdout)["mail"] == "failed" and "Email address is not verified" in refused.stderr

    emulator.client("sesv2").create_email_identity(EmailIdentity=SENDER)
    link = own_stack.cli(*create, "bo@example.com")["link"]
    assert links_to("bo@example.com") == [link]

    key = emulator.key_with("inviter", own_stack.outputs["BackendPolicyArn"])
    user = {"email": "cy@example.com", "external_id": "7"}
    invited = signed(own_stack, key, "POST", f"accounts/{account}/users", user).json()
    assert links_to("cy@example.com") == [invited["link"]], invited

    admin = own_stack.new_user(account, "--role", "admin")
    open_console(own_stack, page, account)
    ask_for_reset(page, admin["email"])
    [link] = links_to(admin["email"])
    choose_password(page, link, f"another {PASSWORD}")
    expect(page.get_by_role("status")).to_contain_text("Your password has been set")

    link = invite(own_stack, page, account, "di@example.com")
    assert links_to("di@example.com") == [link]


def test_a_provider_is_set_and_required_but_never_on_loopback(emulator, stack, page):
    def ways_in():
        open_console(stack, page, account)
        return [name for name in ("sso", "password") if page.locator(f"[name={name}]").count()]

    def operator(method, body=None):
        return signed(stack, key, method, f"accounts/{account}/sso", body)

    account, cli = stack.new_account(), cli_under_its_policy(emulator, stack, "sso-keeper")
    key = emulator.key_with("sso-backend", stack.outputs["BackendPolicyArn"])
    command = ("sso", "set", "--account", account, "--client-id", "gatepass", "--client-secret-stdin", "--issuer")
    loopback = f"https://127.0.0.1:{emulator.port}"
    assert "only from public addresses" in cli.run(*command, loopback, input="first secret", expect=1).stderr
    refused = operator("PATCH", {"issuer": loopback, "client_id": "gatepass", "client_secret": "first secret"})
    assert refused.status_code == 400 and "only from public addresses" in refused.text
    assert ways_in() == ["password"]

    cli(*command, ISSUER, "--domain", "example.com", input="first secret")
    shown = cli("sso", "show", "--account", account)
    assert (shown["issuer"], shown["redirect_uris"]) == (ISSUER, [f"{stack.url}/oauth/sso/callback"])
    assert ways_in() == ["sso", "password"]
    cli("sso", "update", "--account", account, "--required")
    assert ways_in() == ["sso"]
    assert page.goto(f"{stack.browser_url}/oauth/sso/callback?state=unknown&code=any").status == 403
    expect(page.get_by_role("heading", level=1)).to_have_text("This sign-in has expired")

    changed = operator("PATCH", {"client_secret": "second secret", "required": False})
    assert changed.status_code == 200 and "second secret" not in changed.text
    assert (operator("GET").json()["domains"], ways_in()) == (["example.com"], ["sso", "password"])
    assert (operator("DELETE").status_code, operator("GET").status_code, ways_in()) == (204, 404, ["password"])
