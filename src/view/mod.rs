//! The one JSON form of each record, for the command line, the admin API and the operator API alike. Its keys stay as
//! they are once released.

mod account;
mod application;
mod audit;
mod usage;
mod user;

pub use self::{account::Account, application::Application, audit::AuditEvent, usage::Usage, user::User};
