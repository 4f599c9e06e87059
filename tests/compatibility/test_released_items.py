"""Each program uses all that the other stored, of every kind of item that was released."""

import base64
import copy
import hashlib
import json
from urllib.parse import parse_qs, urlsplit

import pytest
from handoff import handoff_redirect

from deployment import get
from harness import ROOT
from harness.clients import REDIRECT_URI, Application, Browser, Form, code_in
from harness.process import eventually
from harness.programs import PASSWORD
from harness.web import Request, form, with_bearer

stores = pytest.mark.stores
# bcrypt of "imported-secret"
BCRYPT = "$2b$04$Nkqu.5wvKtstb4iyO5T7W.MrQNeC8LK5stdOn2iO/kta/.5N3flFO"


def test_every_released_kind_of_item_has_a_test():
    dump = json.loads((ROOT / "tests" / "behaviour" / "store" / "format-1.json").read_text())
    marks = [mark for test in globals().values() for mark in getattr(test, "__dict__", {}).get("pytestmark", [])]
    assert {item["pk"].partition("#")[0] for item in dump["items"]} <= {kind for mark in marks for kind in mark.args}


@stores("ACCOUNT", "ACCOUNTS", "DEPLOYMENT")
def test_accounts(either):
    tokens = {}
    for account in ("active", "suspended", "deleted"):
        either.cli("account", "create", account, "--external-id", f"id-{account}")
        tokens[account] = either.token(either.new_app(account=account))
    either.cli("account", "suspend", "suspended")
    either.cli("account", "delete", "deleted")
    statuses = [either.status(token) for token in tokens.values()]
    assert statuses[0] == 200 and set(statuses[1:]) <= {401, 403}
    # The command line reads the policy that the other program published.
    either.cli.program = either.other
    either.new_app("--scopes", "api:read")
    either.cli.program = either.program

    either.switch()
    assert [either.status(token) for token in tokens.values()] == statuses
    assert either.send(with_bearer(tokens["active"])).json()["account_external_id"] == "id-active"
    either.cli.run("account", "create", "deleted", expect=1)
    either.cli("account", "resume", "suspended")
    assert either.status(tokens["suspended"]) == 200
    either.cli("account", "delete", "acme")
    assert [item["pk"]["S"] for item in either.store.items() if item["pk"]["S"].endswith("S#acme")] == []


@stores("APP", "APPS", "REDIRECTS")
def test_applications(either):
    narrow, strict = either.new_app("--scopes", "api:read", "--token-ttl", "600"), either.new_app("--require-pkce")
    revoked, deleted = either.new_app(), either.new_app()
    machine, pair, orphan = either.token(revoked), either.pair(app=revoked), either.token(deleted)
    either.cli("app", "revoke-tokens", revoked.client_id)
    either.cli("app", "delete", deleted.client_id)

    either.switch()
    token = either.send(narrow.post("/oauth/token", grant_type="client_credentials", scope="api:read")).json()
    assert token["expires_in"] == 600
    assert either.error(narrow.machine_token()) == "invalid_scope"
    assert "error=invalid_request" in either.ann.visit(either.send, strict.authorization()).values("location")[0]
    assert (either.status(machine), either.status(orphan), either.status(either.token(revoked))) == (401, 401, 200)
    either.assert_ended(pair, revoked)
    assert either.error(deleted.machine_token()) == "invalid_client"
    assert [either.status(either.token(app), "/admin/v1/users") for app in (either.app, revoked)] == [200, 403]


@stores("APP")
def test_secrets_in_an_overlap(either):
    def regenerate(*flags):
        made = either.cli("app", "regenerate-secret", either.app.client_id, *flags)
        return Application(either.app.client_id, made["client_secret"])

    ended, old, new = either.app, regenerate(), regenerate("--overlap", "3600")

    either.switch()
    assert [either.send(app.machine_token()).status for app in (ended, old, new)] == [401, 200, 200]
    either.cli("app", "end-overlap", new.client_id)
    assert [either.send(app.machine_token()).status for app in (old, new)] == [401, 200]


@stores("USER", "USERS", "EXTERNAL", "ADMINS")
def test_users(either):
    users = capped, disabled, deleted = [either.new_user(name) for name in ("capped", "disabled", "deleted")]
    pairs = [either.pair(user) for user in (*users, either.ann)]
    either.cli("user", "update", either.id_of(capped), "--scopes", "api:read", "--external-id", "7")
    either.cli("user", "disable", either.id_of(disabled))
    either.cli("user", "delete", either.id_of(deleted))
    statuses = [either.status(pair["access_token"]) for pair in pairs]
    assert [status == 200 for status in statuses] == [True, False, False, True]

    either.switch()
    assert [either.status(pair["access_token"]) for pair in pairs] == statuses
    caller = either.send(with_bearer(pairs[0]["access_token"])).json()
    assert (caller["scope"], caller["user_external_id"]) == ("api:read", "7")
    assert either.status(pairs[3]["access_token"], "/admin/v1/users") == 200
    for taken in (("--email", capped.email), ("--email", "new@example.com", "--external-id", "7")):
        either.cli.run("user", "create", "--account", "acme", *taken, expect=1)
    last_administrator = with_bearer(either.token(), f"/admin/v1/users/{either.id_of(either.ann)}")
    last_administrator.method = "DELETE"
    assert "admin" in either.send(last_administrator).expect(409, 422).body
    either.cli("user", "enable", either.id_of(disabled))
    either.assert_live(pairs[1])


@stores("USER", "ATTEMPTS")
def test_passwords(either):
    changed, locked, nearly_locked = (either.new_user(name) for name in ("changed", "locked", "nearly"))
    pair = either.pair(changed)
    either.cli("user", "update", either.id_of(changed), "--password-stdin", input=f"new {PASSWORD}")
    wrong, *_ = [either.try_password(user, "wrong") for user in [nearly_locked] * 9 + [locked] * 10]
    assert wrong not in (200, 429)

    either.switch()
    assert either.try_password(either.ann) == 200
    assert [either.try_password(changed, password) for password in (PASSWORD, f"new {PASSWORD}")] == [wrong, 200]
    either.assert_ended(pair)
    assert either.try_password(locked) == 429
    assert [either.try_password(nearly_locked, password) for password in ("wrong", PASSWORD)] == [429, 429]


@stores("USER")
def test_links(either):
    def invite(name):
        return either.cli("user", "create", "--account", "acme", "--email", f"{name}@example.com")["link"]

    def redeem(link):
        browser = Browser("")
        browser.submit(either.send, browser.visit(either.send, get(link)), password=PASSWORD, confirmation=PASSWORD)
        assert either.is_signed_in(browser)

    invitation, used = invite("invited"), invite("joined")
    redeem(used)
    replaced, reset = (either.cli("user", "reset-password", either.id_of(either.ann))["link"] for _ in range(2))

    either.switch()
    for link in (used, replaced):
        page = Browser("").follow(either.send, get(link))
        assert page.status < 500 and 'name="confirmation"' not in page.body
    assert either.try_password(either.ann) != 200
    redeem(invitation)
    redeem(reset)
    assert either.try_password(either.ann) == 200


@stores("SIGNIN")
def test_sign_ins(either):
    left, reset = Browser(either.ann.email), either.new_user("reset")
    for user in (either.ann, left, reset):
        user.sign_in(either.send, either.page(user, ""))
    kept_cookies = copy.deepcopy(left)
    left.submit(either.send, either.page(left, "/authorizations"))
    either.cli("user", "reset-password", either.id_of(reset))

    either.switch()
    assert [either.is_signed_in(user) for user in (either.ann, kept_cookies, reset)] == [True, False, False]


@stores("HANDOFF")
def test_handoffs(either):
    def assertion(browser):
        (request,) = parse_qs(urlsplit(either.page(browser, "").values("location")[0]).query)["request"]
        key = (either.folder / ".gatepass" / "handoff-key").read_text().strip()
        return handoff_redirect(request, key, account="acme", user_id="7", email="cy@example.com", role="developer")

    either.flags = ("--handoff-url", f"{REDIRECT_URI}/sign-in")
    either.restart()
    first, second = Browser(""), Browser("")
    spent, unspent = assertion(first), assertion(second)
    replayer = copy.deepcopy(first)
    first.visit(either.send, get(spent))

    either.switch()
    replayer.follow(either.send, get(spent)).expect(400, 401, 403)
    second.visit(either.send, get(unspent))
    assert either.is_signed_in(first) and either.is_signed_in(second)


@stores("CONSENTS", "DECIDED")
def test_consents_and_withdrawals(either):
    withdrawn, denied = either.new_app(), either.new_app()
    kept_pair, withdrawn_pair = either.pair(), either.pair(app=withdrawn)
    either.withdraw(either.ann, withdrawn)
    answered = Form(either.ann.visit(either.send, denied.authorization()).body, "decision")
    either.ann.visit(either.send, answered.filled(decision="deny"))

    either.switch()
    either.assert_live(kept_pair)
    either.assert_ended(withdrawn_pair, withdrawn)
    assert code_in(either.ann.visit(either.send, either.app.authorization()))
    assert 'name="decision"' in either.ann.visit(either.send, withdrawn.authorization()).body
    again = either.ann.follow(either.send, answered.filled(decision="allow"))
    assert again.status < 500 and "code=" not in "".join(again.values("location"))
    listed = either.page(either.ann, "/authorizations").body
    assert [app.client_id in listed for app in (either.app, withdrawn, denied)] == [True, False, False]


@stores("CODE")
def test_codes(either):
    open_code, spent = (either.ann.code(either.send, either.app) for _ in range(2))
    pair = either.send(either.app.exchange(spent)).json()
    public, verifier = either.new_app().client_id, "v" * 43
    either.cli("app", "update", public, "--public")
    challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("=")
    asking = f"{Application(public, '').authorization().target}&code_challenge={challenge}&code_challenge_method=S256"
    consent = either.ann.visit(either.send, Request("GET", asking))
    code = code_in(either.ann.submit(either.send, consent, decision="allow"))
    exchange = {"grant_type": "authorization_code", "client_id": public, "code": code, "redirect_uri": REDIRECT_URI}

    either.switch()
    either.assert_live(either.send(either.app.exchange(open_code)).json())
    assert either.status(pair["access_token"]) == 200
    assert either.error(either.app.exchange(spent)) == "invalid_grant"
    either.assert_ended(pair)
    assert either.error(form("/oauth/token", exchange | {"code_verifier": "w" * 43})) == "invalid_grant"
    either.send(form("/oauth/token", exchange | {"code_verifier": verifier})).expect(200)


@stores("GRANT", "REFRESH", "TOKEN")
def test_grants_and_tokens(either):
    app, graceful = either.new_app("--refresh-grace", "0"), either.new_app("--refresh-grace", "60")
    live, revoked, spent = (either.pair(app=app) for _ in range(3))
    successor = either.send(app.refresh(spent["refresh_token"])).json()
    machine, revoked_machine = either.token(app), either.token(app)
    for token in (revoked["refresh_token"], revoked_machine):
        either.send(app.post("/oauth/revoke", token=token)).expect(200)
    either.cli("key", "rotate")
    retry = graceful.refresh(either.pair(app=graceful)["refresh_token"])
    either.send(retry).expect(200)

    either.switch()
    either.send(retry).expect(200)
    assert (either.status(machine), either.status(revoked_machine)) == (200, 401)
    assert either.send(app.post("/oauth/introspect", token=machine)).json()["client_id"] == app.client_id
    either.assert_live(live, app)
    either.assert_ended(revoked, app)
    assert either.status(successor["access_token"]) == 200
    assert either.error(app.refresh(spent["refresh_token"])) == "invalid_grant"
    either.assert_ended(successor, app)


@stores("IMPORTED")
def test_imports(either):
    def run_import(revoked_at):
        files = {
            "applications": "id,name,uid,secret,redirect_uri,scopes,confidential\n"
            + "".join(f"{n},App,app-{n},{BCRYPT},https://client.example/cb,api,t\n" for n in (1, 2)),
            "users": "id,email\n7,cy@example.com\n8,di@example.com\n",
            "tokens": "application_id,resource_owner_id,refresh_token,previous_refresh_token,revoked_at,scopes\n"
            f"1,7,kept,,,api\n1,7,revoked-here,,,api\n1,7,revoked-there,,{revoked_at},api\n",
        }
        for name, text in files.items():
            (either.folder / f"{name}.csv").write_text(text)
        flags = [part for name in files for part in (f"--{name}", either.folder / f"{name}.csv")]
        report = either.cli("import", "doorkeeper", "--account", "acme", *flags)
        return [report[kind]["added"] for kind in ("applications", "users", "refresh_tokens")], report["revocations"]

    app = Application("app-1", "imported-secret")
    assert run_import("") == ([2, 2, 3], 0)
    either.send(app.post("/oauth/revoke", token="revoked-here")).expect(200)
    either.cli("user", "delete", either.id_of(Browser("di@example.com")))
    either.cli("app", "delete", "app-2")

    either.switch()
    assert run_import("2025-01-01 00:00:00") == ([0, 0, 0], 1)
    pair = either.send(app.refresh("kept")).json()
    assert either.send(with_bearer(pair["access_token"])).json()["user_external_id"] == "7"
    assert [either.error(app.refresh(token)) for token in ("revoked-here", "revoked-there")] == ["invalid_grant"] * 2
    assert either.error(Application("app-2", app.secret).machine_token()) == "invalid_client"


@stores("USAGE", "AUDIT")
def test_usage_and_the_audit_log(either):
    def use_and_count(times):
        token = either.token()
        assert either.status(token) == 200
        either.send(either.app.post("/oauth/revoke", token=token)).expect(200)
        assert either.status(token) == 401
        for scope in ((), ("--app", either.app.client_id)):
            eventually(lambda scope=scope: counts(*scope) == [times] * 3, "a token, a call and a refusal to be counted")

    def counts(*flags):
        usage = either.cli("usage", "--account", "acme", *flags)
        return [usage[name] for name in ("tokens_issued", "api_calls", "refusals")]

    use_and_count(1)
    eventually(lambda: either.store.items("USAGE#acme", "SECRET#"), "the secret's use to be noted")
    shown, earlier = either.cli("app", "show", either.app.client_id), either.cli("audit", "--account", "acme")

    either.switch()
    last_used = either.cli("app", "show", either.app.client_id)["secret_last_used_at"]
    assert last_used and last_used == shown["secret_last_used_at"]
    use_and_count(2)
    either.cli("account", "update", "acme", "--name", "Acme")
    actions = [event["action"] for event in either.cli("audit", "--account", "acme")]
    assert actions[0] == "account.updated" and actions[-len(earlier) :] == [event["action"] for event in earlier]
    either.ann.sign_in(either.send, either.page(either.ann, ""))
    assert "Usage" in either.page(either.ann, "/usage").body
    assert either.ann.email in either.page(either.ann, "/audit").body
