//! `gatepass sidecar`

use std::{
    io::Write,
    net::{IpAddr, Ipv4Addr},
};

use serde_json::json;
use tokio::net::TcpListener;

use super::{
    Result,
    signals::stop_signal,
    target::{Cloud, Target, base_url},
    terminal::tell,
    wrong_usage,
};
use crate::{lambda::aws, policy::OWN_API, sidecar, store};

#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "Example:\n  gatepass sidecar --api shop --stack gatepass")]
pub struct Sidecar {
    /// The name by which the policy knows the API behind the proxy
    #[arg(long, value_name = "NAME")]
    api: String,
    /// The port; 0 picks a free one
    #[arg(long, default_value_t = 9000)]
    port: u16,
    /// The address to listen on. Only the proxy should be able to reach it
    #[arg(long, value_name = "ADDRESS", default_value_t = Ipv4Addr::LOCALHOST.into())]
    bind: IpAddr,
    /// The URL at which clients get their tokens, which its challenges and the API's resource metadata name
    #[arg(long, value_name = "URL", value_parser = base_url)]
    issuer: Option<String>,
}

pub async fn run(Sidecar { api, port, bind, issuer }: Sidecar, target: Target, json: bool) -> Result {
    if api == OWN_API {
        return Err("--api cannot be gatepass, which is the name of gatepass's own API".into());
    }
    let Target { mut connection, cloud, published, .. } = target.with_current_deployment().await?;
    match cloud {
        Some(Cloud { stack: None, .. }) => {
            return Err(wrong_usage("the sidecar needs the signing key, so it takes --stack or --data, not --table"));
        }
        // A stale connection must not hold a request for as long as it may hold a command.
        Some(Cloud { config, table, .. }) => {
            let config = config.into_builder().timeout_config(store::timeouts(aws::ATTEMPT_TIMEOUT)).build();
            connection.store = aws::store(&config, table);
        }
        None if published.is_none() => {
            tell(
                "warning: `gatepass dev` has never run on this data folder. For a deployed gatepass, add --stack NAME",
            );
        }
        None => {}
    }
    let has_issuer = issuer.is_some();
    let (stop, sidecar) = (stop_signal()?, sidecar::Sidecar::new(connection, api.clone(), issuer));
    let policy = sidecar.ready().await?.policy;
    if !has_issuer && policy.api(&api).and_then(|api| api.resource.as_ref()?.origin.as_ref()).is_some() {
        tell("warning: without --issuer the API's resource metadata cannot be served, so no MCP client can sign in");
    }

    let listener = TcpListener::bind((bind, port)).await;
    let listener = listener.map_err(|error| format!("cannot listen on {bind}, port {port}: {error}"))?;
    let url = format!("http://{}", listener.local_addr()?);
    let greeting = match json {
        true => json!({ "url": url }).to_string(),
        false => format!("The sidecar for the API {api} is listening. Have your proxy ask {url}/check"),
    };
    // Whoever has stopped reading may still want the server.
    let _ = writeln!(std::io::stdout(), "{greeting}");
    Ok(sidecar::serve(sidecar, listener, json, stop).await?)
}
