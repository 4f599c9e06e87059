//! The verifier of outside JWTs, and the key sets that it is given.

use std::sync::LazyLock;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde_json::{Value, json};

use super::lines;
use crate::model::{CLOCK_SKEW, Jws, KeySet, Time};

const NOW: Time = Time(1_900_000_000);

static KEY: LazyLock<(Ed25519KeyPair, KeySet)> = LazyLock::new(|| {
    let pair = Ed25519KeyPair::from_seed_unchecked(&[7; 32]).unwrap();
    let jwk = json!({ "kty": "OKP", "crv": "Ed25519", "kid": "a", "x": URL_SAFE_NO_PAD.encode(pair.public_key()) });
    (pair, jwk.to_string().parse().unwrap())
});

/// A header, claims, a claim's path, and a forged token. No forgery verifies. What the key does sign verifies only under
/// its own algorithm and `kid`, and is in time only as a JSON parser reads it.
pub fn assertion(input: &[u8]) {
    let ([header, claims, path, forged], (pair, set)) = (lines(input), &*KEY);
    let signed = [&header, &claims].map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    for token in [format!("{signed}.{forged}"), forged] {
        assert!(Jws::parse(&token.into()).map_or(true, |jws| jws.verify(&set.keys).is_err()));
    }
    let token = format!("{signed}.{}", URL_SAFE_NO_PAD.encode(pair.sign(signed.as_bytes())));
    let Ok(jws) = Jws::parse(&token.into()) else { return };
    let [header, claims] = [header, claims].map(|part| serde_json::from_str::<Value>(&part).unwrap());
    let is_ours = ["EdDSA", "Ed25519"].iter().any(|alg| header["alg"] == *alg)
        && [json!(null), json!(""), json!("a")].contains(&header["kid"]);
    assert_eq!(jws.verify(&set.keys).is_ok(), is_ours);
    assert!(header["crit"].is_null());

    match jws.claims.check_times(NOW) {
        Ok(end) => {
            assert!(end > NOW && claims["exp"].as_f64().unwrap() > NOW.0 as f64);
            let latest = (NOW + CLOCK_SKEW).0 as f64 + 1.0;
            assert!(["iat", "nbf"].iter().filter_map(|name| claims.get(name)).all(|at| at.as_f64().unwrap() < latest));
        }
        Err(why) => assert!(why.0.len() < 100),
    }
    let shown = jws.claims.at(&path).to_string();
    assert!(shown.len() < 4096 && !shown.contains(char::is_control));
    if let Some(own) = claims.get(&path).and_then(Value::as_str) {
        assert!(jws.claims.at(&path).is(own) || shown == "missing");
    }
}

/// What is accepted is small, has nothing private, reads back as itself, and verifies no signature that is made up.
pub fn key_set(input: &[u8]) {
    let (published, pasted) = (KeySet::of_published(input), String::from_utf8_lossy(input).parse::<KeySet>());
    if let Ok(set) = &pasted {
        let stored = serde_json::to_string(set).unwrap();
        assert!(stored.len() <= 8 * 1024 + 10 && stored.parse::<KeySet>().as_ref() == Ok(set));
        assert_eq!(&serde_json::from_str::<KeySet>(&stored).unwrap(), set);
    }
    for key in published.iter().chain(&pasted).flat_map(|set| &set.keys).take(3) {
        assert!(["d", "p", "k"].iter().all(|name| json!(key).get(name).is_none()));
        assert!(!key.to_string().contains(char::is_control));
        for algorithm in key.algorithms() {
            let header = URL_SAFE_NO_PAD.encode(json!({ "alg": algorithm }).to_string());
            let token = format!("{header}.e30.{}", URL_SAFE_NO_PAD.encode([9; 64]));
            Jws::parse(&token.into()).unwrap().verify([key]).unwrap_err();
        }
    }
}
