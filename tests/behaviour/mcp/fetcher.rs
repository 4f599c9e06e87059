//! The rule on addresses, with a resolver that is made up. Nothing here opens a socket.

use aws_smithy_runtime_api::client::dns::{DnsFuture, ResolveDns, ResolveDnsError};

use crate::fetch::{FetchError, Route};

const PUBLIC: [&str; 7] =
    ["1.1.1.1", "100.63.255.255", "172.32.0.0", "198.20.0.0", "223.255.255.255", "2606:4700::1111", "2001:200::1"];
const NOT_PUBLIC: &str = "0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.127.255.255 127.0.0.1 127.9.9.9 169.254.169.254 \
    172.16.0.1 172.31.255.255 192.0.0.170 192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.1 198.19.255.255 198.51.100.1 \
    203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::ffff:10.0.0.1 ::ffff:1.1.1.1 ::10.0.0.1 64:ff9b::a00:1 \
    100::1 2001::1 2001:db8::1 2002:a00:1:: 3fff::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1";

/// It answers every name with these addresses.
fn resolving_to(addresses: &[&str]) -> Route {
    Route(addresses.iter().map(|address| address.parse().unwrap()).collect())
}

async fn route(url: &str, resolver: &impl ResolveDns, is_dev: bool) -> Result<Route, FetchError> {
    Route::to(&url.parse().unwrap(), resolver, is_dev).await
}

fn is_refused(outcome: Result<Route, FetchError>) -> bool {
    matches!(outcome, Err(FetchError::Refused { .. }))
}

#[tokio::test]
async fn a_name_is_judged_by_every_address_that_it_has_and_the_connection_gets_just_those() {
    for is_dev in [false, true] {
        let public = resolving_to(&PUBLIC);
        assert_eq!(route("https://client.example/c", &public, is_dev).await, Ok(public.clone()));
        assert!(is_refused(route("http://client.example/c", &public, is_dev).await));
        assert!(is_refused(route("https://client.example/c", &resolving_to(&[]), is_dev).await));
        for address in NOT_PUBLIC.split_whitespace() {
            let mixed = resolving_to(&[PUBLIC[0], address]);
            assert!(is_refused(route("https://client.example/c", &mixed, is_dev).await), "{address}");
        }
    }
}

#[tokio::test]
async fn an_address_in_the_url_is_judged_in_any_spelling_and_only_dev_takes_loopback() {
    let public = resolving_to(&PUBLIC);
    for (host, is_loopback) in [
        ("localhost", true),
        ("127.0.0.1", true),
        ("2130706433", true),
        ("0x7f.1", true),
        ("[::1]", true),
        ("[::ffff:127.0.0.1]", false),
        ("0", false),
        ("0251.0376.0251.0376", false),
        ("[fd00::1]", false),
    ] {
        for scheme in ["http", "https"] {
            let url = format!("{scheme}://{host}/c");
            assert!(is_refused(route(&url, &public, false).await), "{url}");
            assert_eq!(route(&url, &public, true).await.is_ok(), is_loopback, "{url}");
        }
    }
}

#[tokio::test]
async fn a_resolver_that_fails_is_an_outage() {
    #[derive(Debug)]
    struct Failing;

    impl ResolveDns for Failing {
        fn resolve_dns<'a>(&'a self, _: &'a str) -> DnsFuture<'a> {
            DnsFuture::ready(Err(ResolveDnsError::new("no answer")))
        }
    }
    assert!(matches!(route("https://client.example/c", &Failing, false).await, Err(FetchError::Unavailable { .. })));
}
