//! Email addresses, as they are pasted.

use crate::model::Email;

#[test]
fn what_was_copied_along_with_an_address_is_left_out() {
    for pasted in [
        "pat@acme.test,",
        "pat@acme.test; ",
        "pat@acme.test.",
        "<pat@acme.test>",
        "Pat Smith <Pat@Acme.test>,",
        "\"Smith, Pat\" <pat@acme.test>",
        "pat@acme.test <pat@acme.test>",
        "MAILTO:pat@acme.test",
        "<mailto:pat@acme.test?subject=Hello>",
        "\"pat@acme.test\",",
        "'pat@acme.test'",
        "“pat@acme.test”",
        "(pat@acme.test)",
        "\u{feff}pat\u{200b}@ac\u{ad}me.test\u{200e}\u{a0}",
    ] {
        assert_eq!(pasted.parse::<Email>().as_deref(), Ok("pat@acme.test"), "{pasted}");
    }
}

#[test]
fn an_unusual_address_stays_as_it_is() {
    for address in ["o'neil@acme.test", "'t.hart@acme.test", "a+b@localhost", "zoë@bücher.example", "a_b@x-y.test"] {
        assert_eq!(address.parse::<Email>().as_deref(), Ok(address));
    }
}

#[test]
fn what_could_mean_several_addresses_or_none_is_refused() {
    for pasted in [
        "pat@acme.test, ann@acme.test",
        "ann@acme.test, Pat <pat@acme.test>",
        "pat,ann@acme.test",
        "pat@acme,test",
        "pat@acme..test",
        "<pat@acme.test",
        "pat@acme.test>",
        "pat@acme.test，",
        "email:pat@acme.test",
        "<>",
    ] {
        assert!(pasted.parse::<Email>().unwrap_err().0.starts_with("an email address"), "{pasted}");
    }
}
