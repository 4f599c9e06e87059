"""What has been added to version 1 since the release. The release ignores it, and behaves as it always did."""

from harness.clients import Application, Form, code_in
from harness.process import eventually
from harness.web import Request

USERS = "/admin/v1/users"


def test_a_forms_receipt(today):
    today.ann.sign_in(today.send, today.page(today.ann, ""))
    token, receipts = today.token(), today.store.items("DECIDED#")
    revoke = Form(today.page(today.ann, "/applications/revoke-tokens", id=today.app.client_id).body)
    today.ann.visit(today.send, revoke.filled())
    assert receipts == [] and today.store.has("action", "DECIDED#")

    today.switch()
    assert today.status(token) == 401
    pair = today.pair()

    today.switch()
    today.ann.follow(today.send, revoke.filled()).expect(200, 409)
    today.assert_live(pair)


def test_admin_epoch(today):
    bob, app = today.new_user("bob"), today.new_app()
    before = today.pair(bob, app)
    today.cli("user", "update", today.id_of(bob), "--role", "admin")
    today.cli("app", "update", app.client_id, "--admin")
    after = today.pair(bob, app)
    assert all(today.store.has("admin_epoch", kind) for kind in ("USER#", "APP#", "GRANT#", "TOKEN#", "CONSENTS#"))

    def admin_api():
        return [today.status(pair["access_token"], USERS) for pair in (before, after)]

    assert admin_api() == [403, 200]

    today.switch()
    # The release's fault: a promotion widens the tokens from before it.
    assert admin_api() == [200, 200]
    today.assert_live(after, app)

    today.switch()
    assert admin_api() == [403, 200]


def test_moved(today):
    away, back = today.new_user("away"), today.new_user("back")
    pairs, ids = [today.pair(user) for user in (away, back)], [today.id_of(user) for user in (away, back)]
    today.cli("account", "create", "globex")
    for user, account in [(ids[0], "globex"), (ids[1], "globex"), (ids[1], "acme")]:
        today.cli("user", "move", user, "--account", account)
    assert today.store.has("moved", "USER#")

    def accepted():
        return [today.status(pair["access_token"]) == 200 for pair in pairs]

    assert accepted() == [False, False]

    today.switch()
    # The release's fault: a user who moves back has their grants again.
    assert accepted() == [False, True]
    assert today.error(today.app.refresh(pairs[0]["refresh_token"])) == "invalid_grant"

    today.switch()
    assert accepted() == [False, False]


def test_the_release_drops_a_users_markers_when_it_changes_the_user(today):
    """Their absence means what it did in the release, so its two faults then outlast the next upgrade."""
    promoted, moved = today.new_user("promoted"), today.new_user("moved")
    tokens = [today.pair(user)["access_token"] for user in (promoted, moved)]
    ids = [today.id_of(user) for user in (promoted, moved)]
    today.cli("user", "update", ids[0], "--role", "admin")
    today.cli("account", "create", "globex")
    for account in ("globex", "acme"):
        today.cli("user", "move", ids[1], "--account", account)
    assert (today.status(tokens[0], USERS), today.status(tokens[1])) == (403, 401)

    today.switch()
    for user in ids:
        today.cli("user", "update", user, "--external-id", user)

    today.switch()
    assert (today.status(tokens[0], USERS), today.status(tokens[1])) == (200, 200)


def test_unlisted_from(today):
    kept, withdrawn = today.pair(), []
    for _ in range(33):
        app = today.new_app()
        withdrawn.append((today.pair(app=app), app))
        today.withdraw(today.ann, app)
    assert today.store.has("unlisted_from", "USER#")
    assert today.status(kept["access_token"]) == 200

    today.switch()
    for pair, app in withdrawn:
        today.assert_ended(pair, app)
    # The release's fault: a 33rd withdrawal ends the user's older grants too.
    today.assert_ended(kept)
    today.assert_live(today.pair())


def test_pending(today):
    wrong = today.try_password(today.ann, "wrong")
    (attempts,) = today.store.items("ATTEMPTS#")
    assert attempts["pending"] == {"N": "0"}
    # As a process leaves it that dies while it checks the eighth password.
    today.store.put(attempts | {"attempts": {"N": "8"}, "pending": {"N": "1"}})

    today.switch()
    assert today.try_password(today.ann, "wrong") == wrong

    today.switch()
    assert today.try_password(today.ann, "wrong") == 429


def test_redirect_uri_implied(today):
    today.pair()
    asking = Request("GET", f"/oauth/authorize?client_id={today.app.client_id}&response_type=code&scope=api")
    code = code_in(today.ann.visit(today.send, asking))
    assert today.store.has("redirect_uri_implied", "CODE#")

    today.switch()
    today.send(today.app.post("/oauth/token", grant_type="authorization_code", code=code)).expect(400)
    today.assert_live(today.send(today.app.exchange(code)).json())


def test_the_index_of_external_ids(today):
    for account in ("kept", "changed", "deleted"):
        today.cli("account", "create", account, "--external-id", account)
    assert len(today.store.items("EXTERNAL")) == 3 and today.store.has("indexed", "ACCOUNTS")

    today.switch()
    today.cli("account", "update", "changed", "--external-id", "new")
    today.cli("account", "delete", "deleted")
    today.cli("account", "create", "added", "--external-id", "added")

    today.switch()
    for taken in ("kept", "added"):
        assert "external id" in today.cli.run("account", "update", "acme", "--external-id", taken, expect=1).stderr
    for freed in ("changed", "deleted"):
        assert today.cli("account", "update", "acme", "--external-id", freed)["external_id"] == freed


def test_an_external_id_that_the_release_changed_is_unique_again_once_it_is_set_anew(today):
    """The release leaves the account marked `indexed`, so until then its new id is not seen."""
    today.cli("account", "create", "changed", "--external-id", "old")

    today.switch()
    today.cli("account", "update", "changed", "--external-id", "new")

    today.switch()
    today.cli("account", "update", "changed", "--no-external-id")
    today.cli("account", "update", "changed", "--external-id", "new")
    today.cli.run("account", "update", "acme", "--external-id", "new", expect=1)


def test_failed_token_requests_and_rollups(today):
    def usage():
        return today.cli("usage", "--account", "acme", "--period", "7d", "--app", today.app.client_id)

    today.token()
    assert today.error(Application(today.app.client_id, "wrong").machine_token()) == "invalid_client"
    eventually(lambda: (usage()["tokens_issued"], usage()["token_failures"]) == (1, 1), "both to be counted")
    assert today.store.has("failed_invalid_client", "USAGE#acme")
    # A rollup is made only of many past hours, and `dev` has a real clock.
    counter = today.store.items("USAGE#acme", "APP#")[0]
    prefix, _, hour = counter["sk"]["S"].rpartition("#")
    for ago in range(1, 72):
        today.store.put(counter | {"sk": {"S": f"{prefix}#{int(hour) - ago * 3600:012}"}, "tokens": {"N": "1"}})
    today.ann.sign_in(today.send, today.page(today.ann, ""))
    today.page(today.ann, "/usage")
    assert today.store.items("USAGE#acme", "ROLLUP#")
    failures = usage()["token_failures"]

    today.switch()
    assert (usage()["tokens_issued"], usage()["refusals"]) == (72, 0)
    assert "Usage" in today.page(today.ann, "/usage").body
    today.token()
    eventually(lambda: usage()["tokens_issued"] == 73, "the release's token to be counted")

    today.switch()
    assert (usage()["tokens_issued"], usage()["token_failures"]) == (73, failures)

    today.switch()
    today.cli("account", "delete", "acme")
    assert today.store.items("USAGE#acme") == []
