//! The keys of `[apis]` that concern resources.

use crate::{behaviour::world::MCP_POLICY, policy::Policy};

#[test]
fn each_mistake_is_named_with_its_line() {
    for (settings, words) in [
        ("self_registration = true", "needs the API's resource and scopes"),
        ("self_registration = true\nresource = '/mcp'", "needs the API's resource and scopes"),
        ("scopes = ['orders']", "not in [scopes]"),
        ("scopes = []", "could do nothing"),
        ("resource = 'mcp'", "a path such as /mcp"),
        ("resource = 'mcp.example.com/mcp'", "a whole URL"),
        ("resource = 'http://mcp.example.com'", "must use https"),
        ("resource = 'https://mcp.example.com/?a=b'", "no query"),
        ("resource = 'https://mcp.example.com/#a'", "fragment"),
        ("resource = 'https://*.example.com/mcp'", "wildcard"),
        ("resource = 'https://me@mcp.example.com'", "letters, digits"),
        ("resource = '/a\"b'", "letters, digits"),
        ("resource = '//mcp'", "no empty"),
        ("resource = '/a/../mcp'", "no empty"),
        ("resource = 'HTTPS://First.Example:443/'", "the API a has this resource too"),
    ] {
        let text = format!("apis.a.resource = 'https://first.example'\n[apis.b]\n{settings}");
        let mistake = Policy::parse(&text).unwrap_err().0;
        assert!(mistake.starts_with("line 3: ") && mistake.contains(words), "{settings}: {mistake}");
    }
}

#[test]
fn applying_shows_who_may_now_register_and_what_no_client_can_reach() {
    let changes = Policy::parse("[apis.mcp]").unwrap().changes_to(&Policy::parse(MCP_POLICY).unwrap());
    assert!(changes.contains(&"+ API mcp: ANY client may register itself, and ask users for it".to_owned()));
    assert!(changes.contains(&"+ API mcp: its resource is /mcp".to_owned()));
    assert_eq!(Policy::parse(MCP_POLICY).unwrap().warnings(), [""; 0]);
    assert!(Policy::parse("apis.a.require_resource = true").unwrap().warnings()[0].contains("only API keys"));
}
