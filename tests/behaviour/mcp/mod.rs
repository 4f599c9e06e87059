//! What an MCP server needs: resources, applications that nobody has verified, and token exchange.

mod approval;
mod blocklist;
mod consent;
mod discovery;
mod documents;
mod exchange;
mod fetcher;
mod policy;
mod registration;
mod resources;
