//! Which addresses the fetcher may connect to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// The ranges of IANA's special-purpose registry that are not globally reachable, multicast, and the reserved rest.
const SPECIAL_V4: [([u8; 4], u32); 14] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 0, 0, 0], 24),
    ([192, 0, 2, 0], 24),
    ([192, 88, 99, 0], 24),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([198, 51, 100, 0], 24),
    ([203, 0, 113, 0], 24),
    ([224, 0, 0, 0], 3),
];
/// All else is local, multicast, or an IPv4 address in disguise.
const GLOBAL_UNICAST_V6: ([u16; 2], u32) = ([0x2000, 0], 3);
/// Within that: protocol assignments with Teredo, documentation, 6to4, and documentation again.
const SPECIAL_V6: [([u16; 2], u32); 4] =
    [([0x2001, 0], 23), ([0x2001, 0xdb8], 32), ([0x2002, 0], 16), ([0x3fff, 0], 20)];

pub fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => {
            let is_in = |(start, bits)| (address.to_bits() ^ Ipv4Addr::from(start).to_bits()).leading_zeros() >= bits;
            !SPECIAL_V4.into_iter().any(is_in)
        }
        IpAddr::V6(address) => {
            let is_in = |([first, second], bits): ([u16; 2], u32)| {
                (address.to_bits() ^ Ipv6Addr::new(first, second, 0, 0, 0, 0, 0, 0).to_bits()).leading_zeros() >= bits
            };
            is_in(GLOBAL_UNICAST_V6) && !SPECIAL_V6.into_iter().any(is_in)
        }
    }
}
