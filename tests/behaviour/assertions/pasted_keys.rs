//! Key sets as people paste them.

use super::*;
use crate::model::KeySet;

fn problem(text: impl ToString) -> String {
    text.to_string().parse::<KeySet>().unwrap_err().to_string()
}

#[test]
fn each_way_of_writing_a_key_gives_the_same_set() {
    for key in ["RS256", "ES256", "ES384", "EdDSA"].map(KeyPair::of) {
        let (jwk, clean) = (key.jwk(), key_set(&[&key]));
        let name = if key.alg == "RS256" { "n" } else { "x" };
        let other_alphabet = jwk[name].as_str().unwrap().replace('-', "+").replace('_', "/") + "=";
        let extras = json!({ "use": "sig", "key_ops": ["verify"], "x5c": ["AAAA"], "ext": true });
        for text in [
            jwk.to_string(),
            json!([jwk, jwk]).to_string(),
            format!("\u{feff}{:#}\n", json!({ "keys": [jwk] })).replace('\n', "\r\n"),
            merged(jwk.clone(), extras).to_string(),
            merged(jwk.clone(), json!({ name: other_alphabet })).to_string(),
            json!([merged(KeyPair::new().jwk(), json!({ "use": "enc" })), jwk]).to_string(),
            json!(clean).to_string(),
        ] {
            assert_eq!(text.parse::<KeySet>().unwrap(), clean, "{text}");
        }
    }
}

#[test]
fn a_number_may_have_leading_zeros() {
    for (key, name) in [(KeyPair::of("RS256"), "n"), (KeyPair::new(), "y")] {
        let padded = merged(key.jwk(), json!({ name: format!("AAAA{}", key.jwk()[name].as_str().unwrap()) }));
        assert_eq!(padded.to_string().parse::<KeySet>().unwrap(), key_set(&[&key]));
    }
}

#[test]
fn a_key_that_would_not_work_is_named_with_the_cause_and_never_repeated() {
    let (ec, rsa) = (KeyPair::new().jwk(), KeyPair::of("RS256").jwk());
    for (key, change, cause) in [
        (&ec, json!({ "d": "hidden" }), "a private or a shared key"),
        (&rsa, json!({ "p": "hidden" }), "a private or a shared key"),
        (&ec, json!({ "kty": "oct", "k": "hidden" }), "a private or a shared key"),
        (&ec, json!({ "crv": "P-521" }), "kty must be RSA, EC with crv P-256 or P-384"),
        (&ec, json!({ "use": "SIG" }), "use must be sig"),
        (&ec, json!({ "alg": "RS256" }), "alg does not go with kty and crv"),
        (&rsa, json!({ "alg": "RS512" }), "alg must be RS256"),
        (&ec, json!({ "y": "hidden!" }), "y is missing, or is not in base64url"),
        (&ec, json!({ "x": base64url([1; 33]) }), "x is too long"),
        (&rsa, json!({ "n": base64url([255; 255]) }), "2048 to 8192 bits"),
        (&rsa, json!({ "e": "AQ" }), "e is not an RSA exponent"),
    ] {
        let message =
            problem(json!([KeyPair::new().jwk(), merged(merged(key.clone(), json!({ "kid": "b" })), change)]));
        assert!(
            message.starts_with("key 2, 'b': ") && message.contains(cause) && !message.contains("hidden"),
            "{message}"
        );
    }
}

#[test]
fn what_is_no_key_set_is_told_what_one_is() {
    assert!(problem("-----BEGIN PUBLIC KEY-----\nAAAA").starts_with("this is PEM"));
    for text in ["", "{}", "null", r#"{"keys": {}}"#, "https://client.example/keys"] {
        assert!(problem(text).starts_with("a key set is JSON"), "{text}");
    }
    assert!(problem("{\n\"keys\": [],\n}").ends_with("at line 3, column 1"));
    assert!(problem(r#"{"keys": []}"#).contains("has no public key"));
    assert!(problem(Value::from_iter((0..11).map(|_| KeyPair::new().jwk()))).contains("at most 10 keys"));
    assert!(problem(" ".repeat(40_000)).contains("at most 32 KiB"));
}

#[test]
fn one_key_under_two_names_is_refused() {
    let jwk = KeyPair::new().jwk();
    assert!(problem(json!([jwk, merged(jwk.clone(), json!({ "kid": "b" }))])).contains("an earlier key of the set"));
}

#[test]
fn a_point_for_which_anyone_could_sign_is_no_key() {
    for (first, rest, last) in [(0, 0, 0), (0, 0, 0x80), (1, 0, 0), (0xec, 0xff, 0x7f), (0xee, 0xff, 0xff)] {
        let jwk =
            json!({ "kty": "OKP", "crv": "Ed25519", "x": base64url([&[first][..], &[rest; 30], &[last]].concat()) });
        assert!(problem(&jwk).contains("anyone could sign for it"));
        KeySet::of_published(jwk.to_string().as_bytes()).unwrap_err();
    }
}
