//! Token requests as real clients send them. Each gives what a clean one gives, or an error that names the cause.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;

use crate::behaviour::world::*;

const FORM: &str = "application/x-www-form-urlencoded";
const GRANT: &str = "grant_type=client_credentials";

async fn world_and_app() -> (World, App) {
    let world = World::new().await;
    let app = world.app("acme").await;
    (world, app)
}

async fn send(world: &World, app: &App, content_type: &str, body: &str) -> Reply {
    world.post("/oauth/token").client(app).body(content_type, body.to_owned()).await
}

#[tokio::test]
async fn a_body_may_be_a_form_json_or_multipart_however_it_is_labelled() {
    let (world, app) = world_and_app().await;
    let form = "grant_type=client_credentials&scope=api:read";
    let json = r#"{"grant_type": "client_credentials", "scope": "api:read", "audience": null, "retries": 3}"#;
    let multipart = "--Xy\r\nContent-Disposition: form-data; name=\"grant_type\"\r\n\r\nclient_credentials\r\n\
                     --Xy\r\nContent-Disposition: form-data; name=\"scope\"\r\n\r\napi:read\r\n--Xy--\r\n";
    for (content_type, body) in [
        ("application/x-www-form-urlencoded; charset=UTF-8", form),
        ("APPLICATION/X-WWW-Form-UrlEncoded;CHARSET=utf-8", form),
        ("text/plain;charset=UTF-8", form),
        ("", form),
        (FORM, &format!("\u{feff}{form}\r\n")),
        ("application/json", json),
        ("Application/JSON; charset=utf-8", &format!("\u{feff}\n{json}\n")),
        ("application/json", r#"{"grant_type": "client_credentials", "scope": ["api:read"]}"#),
        (FORM, json),
        ("multipart/form-data; boundary=Xy", multipart),
        ("Multipart/Form-Data; charset=utf-8; Boundary=\"Xy\"", multipart),
    ] {
        assert_eq!(send(&world, &app, content_type, body).await.string("scope"), "api:read", "{content_type}");
    }
}

#[tokio::test]
async fn a_body_that_cannot_be_read_is_told_why_and_is_not_repeated() {
    let (world, app) = world_and_app().await;
    for (content_type, body, words) in [
        ("application/json", r#"{"client_secret": "hunter2"#, "not valid JSON, at line 1"),
        ("application/json", r#"["hunter2"]"#, "no JSON object"),
        ("application/json", r#"{"grant_type": {"hunter2": 1}}"#, "grant_type must be a string"),
        ("application/xml", "<hunter2/>", "must be a form, JSON or multipart"),
        ("urn:hunter2", "a=b", "must be a form, JSON or multipart"),
        ("multipart/form-data", "hunter2", "boundary"),
        ("multipart/form-data; boundary=Xy", "--Xy\r\nhunter2", "malformed"),
    ] {
        let reply = send(&world, &app, content_type, body).await;
        reply.assert_error(400, "invalid_request", words);
        assert!(!reply.text.contains("hunter2"));
    }
}

#[tokio::test]
async fn basic_credentials_work_however_they_were_encoded() {
    let (world, App { id, secret, .. }) = world_and_app().await;
    let escaped = |text: &str| text.bytes().map(|byte| format!("%{byte:02X}")).collect::<String>();
    let plain = STANDARD.encode(format!("{id}:{secret}"));
    for header in [
        format!("Basic {}", STANDARD.encode(format!("{id}:{}", secret.replace('_', "%5F")))),
        format!("Basic {}", STANDARD.encode(format!("{}:{}", escaped(&id), escaped(&secret)))),
        format!("Basic {}", STANDARD.encode(format!("{id}:{secret}\n"))),
        format!("Basic {}", STANDARD.encode(format!("{id}\r\n:{secret}\r\n"))),
        format!("Basic {}", STANDARD.encode(format!("{id}:{secret}%0A"))),
        format!("basic  {}", plain.trim_end_matches('=')),
        format!("BASIC {} {}", &plain[..76], &plain[76..]),
    ] {
        let reply = world.post("/oauth/token").header("authorization", &header).body(FORM, GRANT).await;
        assert_eq!(reply.status, 200, "{header}: {}", reply.text);
    }
    let from_a_file = format!("{GRANT}&client_id={id}&client_secret={secret}%0A");
    world.post("/oauth/token").bearer("an-old-token").body(FORM, from_a_file).await.expect(200);
}

#[tokio::test]
async fn malformed_basic_credentials_are_named() {
    let (world, app) = world_and_app().await;
    for header in ["Basic".into(), "Basic ***".into(), format!("Basic {}:{}", app.id, app.secret), "Basic /w==".into()]
    {
        let reply = world.post("/oauth/token").header("authorization", header).body(FORM, GRANT).await;
        reply.assert_error(401, "invalid_client", "client_id:client_secret, in base64");
    }
    let twice = world.post("/oauth/token").client(&app).client(&app).body(FORM, GRANT).await;
    twice.assert_error(400, "invalid_request", "Authorization header is given more than once");
}

#[tokio::test]
async fn the_body_may_repeat_the_basic_credentials_but_not_contradict_them() {
    let (world, app) = world_and_app().await;
    let with = async |more: String| send(&world, &app, FORM, &format!("{GRANT}&{more}")).await;
    with(format!("client_id={}", app.id)).await.expect(200);
    with(format!("client_id={}&client_secret={}", app.id, app.secret)).await.expect(200);
    with("client_id=another".into()).await.assert_error(400, "invalid_request", "client_id differs");
    with("client_secret=another".into()).await.assert_error(400, "invalid_request", "client_secret differs");
}

#[tokio::test]
async fn scopes_are_separated_by_any_spelling_of_a_space() {
    let (world, app) = world_and_app().await;
    for scope in
        ["api:read+api:write", "api%3Aread%20api%3Awrite", "api:read api:write", " api:read  api:write api:read"]
    {
        let reply = send(&world, &app, FORM, &format!("{GRANT}&scope={scope}")).await;
        assert_eq!(reply.string("scope"), "api:read api:write");
    }
    let commas = send(&world, &app, FORM, &format!("{GRANT}&scope=api:read,api:write")).await;
    commas.assert_error(400, "invalid_scope", "separated by spaces");
}

#[tokio::test]
async fn an_empty_or_unknown_parameter_is_as_if_absent() {
    let (world, app) = world_and_app().await;
    for more in ["scope=", "scope", "scope=+", "audience=https://api.example", "resource=a&resource=b", "client_id=&&"]
    {
        assert_eq!(send(&world, &app, FORM, &format!("{GRANT}&{more}")).await.string("scope"), "api", "{more}");
    }
}

#[tokio::test]
async fn a_parameter_given_twice_is_named() {
    let (world, app) = world_and_app().await;
    for (content_type, body, name) in [
        (FORM, "grant_type=client_credentials&scope=api&scope=api", "scope"),
        (FORM, "grant_type=client_credentials&grant_type=client_credentials", "grant_type"),
        (FORM, "grant_type=refresh_token&refresh_token=a&refresh_token=b", "refresh_token"),
        ("application/json", r#"{"grant_type": "client_credentials", "scope": "api:read", "scope": "api"}"#, "scope"),
    ] {
        let words = format!("{name} is given more than once");
        send(&world, &app, content_type, body).await.assert_error(400, "invalid_request", &words);
    }
    let in_both = world.post("/oauth/token?scope=api").client(&app).body(FORM, format!("{GRANT}&scope=api:read")).await;
    in_both.assert_error(400, "invalid_request", "scope is given more than once");
}

#[tokio::test]
async fn credentials_in_the_url_and_get_requests_are_told_to_post_them() {
    let (world, app) = world_and_app().await;
    let query = format!("{GRANT}&client_id={}&client_secret={}", app.id, app.secret);
    world.post(&format!("/oauth/token?{query}")).await.assert_error(400, "invalid_request", "POST it in the body");
    for path in ["/oauth/token", "/oauth/revoke", "/oauth/introspect"] {
        let get = world.get(&format!("{path}?{query}")).await;
        get.assert_error(405, "invalid_request", "POST the parameters in the body");
        for name in ["code", "refresh_token", "token"] {
            let post = world.post(&format!("{path}?{name}=x")).client(&app).body(FORM, GRANT).await;
            post.assert_error(400, "invalid_request", &format!("{name} must not be in the URL"));
        }
    }
}

#[tokio::test]
async fn harmless_parameters_may_be_in_the_url_and_a_trailing_slash_is_ignored() {
    let (world, app) = world_and_app().await;
    let reply = world.post(&format!("/oauth/token/?{GRANT}&scope=api:read")).client(&app).await;
    assert_eq!(reply.json["scope"], json!("api:read"));
}
