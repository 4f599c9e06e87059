//! Which redirect URIs can be registered, and which requests they match.

use crate::model::RedirectUri;

fn uri(text: &str) -> RedirectUri {
    text.parse().unwrap()
}

#[test]
fn only_https_loopback_an_apps_own_scheme_and_the_out_of_band_urn_can_be_registered() {
    for text in [
        "https://app.example/cb?team=7",
        "http://127.0.0.1/cb",
        "http://[::1]:8080",
        "http://localhost:3000/cb",
        "com.example.app:/cb",
        "myapp://cb",
        "urn:ietf:wg:oauth:2.0:oob",
    ] {
        assert_eq!(&*uri(&format!(" {text}\r\n")), text);
    }
    for (text, words) in [
        ("http://app.example/cb", "must use https"),
        ("http://127.0.0.1.evil.example/cb", "must use https"),
        ("http://localhost:80@evil.example/", "user name"),
        ("myapp://@", "user name"),
        ("https://app.example/cb#top", "#fragment"),
        ("https://*.app.example/cb", "wildcard"),
        ("https:app.example/cb", "must have //"),
        ("https://app.example\\@evil.example/", "percent-encode"),
        ("https://app.example/a\r\nb", "percent-encode"),
        ("JavaScript:alert(1)", "native app's own scheme"),
        ("data:text/html,x", "native app's own scheme"),
        ("localhost:3000/cb", "must start with its scheme"),
        ("/cb", "whole address"),
    ] {
        let message = text.parse::<RedirectUri>().unwrap_err().0;
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn a_request_must_match_exactly_but_for_a_loopback_port() {
    assert!(uri("http://127.0.0.1/cb").allows(&uri("http://127.0.0.1:49152/cb")));
    assert!(uri("http://[::1]:1/cb").allows(&uri("http://[::1]:2/cb")));
    for (registered, requested) in [
        ("http://127.0.0.1/cb", "http://localhost/cb"),
        ("http://127.0.0.1/cb", "http://127.0.0.1:49152/cb/x"),
        ("https://app.example/cb", "https://app.example:8443/cb"),
        ("https://app.example/cb", "https://app.example/cb?x=1"),
        ("https://app.example/cb", "https://app.example/cb/"),
        ("https://app.example/cb", "https://APP.example/cb"),
    ] {
        assert!(!uri(registered).allows(&uri(requested)), "{requested}");
    }
}
