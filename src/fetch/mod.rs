//! The one way in which gatepass reads a URL that a tenant or a stranger chose: https only, public addresses only, no
//! redirect, no proxy, and within a size and a time.

mod address;
mod error;
mod fetcher;
mod key_sets;
mod route;

pub use self::{
    error::{FetchError, with_causes},
    fetcher::{Fetched, Fetcher, TLS},
    key_sets::{KeyLocation, KeySets, discovery_url, url_of},
    route::Route,
};
