//! Which token may make which request.

mod paths;
mod policy_file;
mod refusals;
mod retired_scopes;
mod scopes;
