//! Seeded histories of unverified applications, their blocks and exchanges, against a model of their own.

use std::collections::{BTreeSet, HashSet};

use super::*;

/// Each client's redirect URIs, with the place that an approval or a block of that return is known by.
const RETURNS: [(usize, &str, &str); 5] = [
    (0, HOSTED, "host:assistant.example"),
    (1, HOSTED, "host:assistant.example"),
    (1, "https://other.example/cb", "host:other.example"),
    (2, LOCAL, "local"),
    (3, HOSTED, "document"),
];

struct Token {
    text: String,
    account: usize,
    client: usize,
    place: &'static str,
    /// The token that it was exchanged for.
    subject: Option<usize>,
    ended: bool,
}

#[derive(Default)]
struct Model {
    tokens: Vec<Token>,
    /// Each place, or the exchanger, with its account or with `None` for the operator's blocklist.
    blocks: HashSet<(&'static str, Option<usize>)>,
    shuts_out: [bool; 2],
}

impl Model {
    fn works(&self, token: &Token) -> bool {
        !token.ended && !self.shuts_out[token.account] && token.subject.is_none_or(|first| !self.tokens[first].ended)
    }

    fn end(&mut self, is_ended: impl Fn(&Token) -> bool) {
        self.tokens.iter_mut().for_each(|token| token.ended |= is_ended(token));
    }

    fn set_block(&mut self, block: (&'static str, Option<usize>), is_on: bool) -> bool {
        if is_on { self.blocks.insert(block) } else { self.blocks.remove(&block) }
    }
}

#[tokio::test]
async fn each_api_takes_exactly_the_tokens_that_the_model_says() {
    let mut seen = BTreeSet::new();
    for seed in 0..4 {
        let (world, publisher) = (World::mcp().await, Publisher::start().await);
        let uris = |client| RETURNS.iter().filter(|one| one.0 == client).map(|one| one.1).collect::<Vec<_>>();
        let mut clients = Vec::new();
        for client in 0..3 {
            clients.push(world.registered(&uris(client)).await);
        }
        clients.push(publisher.app());
        let (users, exchanger) =
            ([world.user("acme").await, world.user("globex").await], world.exchanger(SHARED).await);
        let sidecars = [world.sidecar("mcp").await, world.sidecar("shop").await];
        let (mut model, mut random) = (Model::default(), TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]));
        let mut pick = |count: usize| random.random_range(0..count);

        for step in 0..150 {
            println!("seed {seed}, step {step}");
            let ((client, uri, place), account, bad) = (RETURNS[pick(RETURNS.len())], pick(2), pick(3) == 0);
            let (app, name) = (&clients[client], ACCOUNTS[account]);
            let named = App {
                id: if place.starts_with("host:") { place.parse().unwrap() } else { app.id.clone() },
                ..app.clone()
            };
            let recent = model.tokens.len().checked_sub(1 + pick(4));
            match (pick(16), recent) {
                (5..=8, Some(first)) => {
                    let subject = &model.tokens[first];
                    let reply = world.exchange_token(&exchanger, &subject.text, &[]).await;
                    let is_blocked = model.blocks.contains(&("exchanger", Some(subject.account)));
                    assert_eq!(reply.status == 200, model.works(subject) && subject.subject.is_none() && !is_blocked);
                    let new = |text: &str| Token { text: text.into(), subject: Some(first), ..*subject };
                    model.tokens.extend(reply.json["access_token"].as_str().map(new));
                }
                (9, Some(index)) => {
                    let token = &mut model.tokens[index];
                    let form = [("client_id", &*clients[token.client].id), ("token", &token.text)];
                    world.post("/oauth/revoke").form(&form).await.expect(200);
                    token.ended = true;
                }
                (10, _) => {
                    if bad {
                        world.block(name, &named).await
                    } else {
                        world.allow(name, &named).await
                    }
                    model.set_block((place, Some(account)), bad);
                    model.end(|token| bad && (token.place, token.account) == (place, account));
                }
                (11, _) if model.set_block((place, None), bad) => {
                    world.blocklist(&named.id, bad).await;
                    model.end(|token| bad && token.place == place);
                }
                (12, _) => {
                    if bad {
                        world.block(name, &exchanger).await
                    } else {
                        world.allow(name, &exchanger).await
                    }
                    model.set_block(("exchanger", Some(account)), bad);
                    model.end(|token| bad && token.account == account && token.subject.is_some());
                }
                (13, _) => {
                    world.change_account(name, |account| account.settings.block_unverified = Some(bad)).await;
                    model.shuts_out[account] = bad;
                }
                (14, _) if authorizations::revoke(&world.cx(), &users[account], &app.id).await.is_ok() => {
                    model.end(|token| (token.client, token.account) == (client, account));
                }
                _ => {
                    let is_blocked = [None, Some(account)].iter().any(|by| model.blocks.contains(&(place, *by)));
                    let code = world.try_code(app, &users[account], uri, "").await;
                    assert_eq!(code.is_none(), is_blocked || model.shuts_out[account]);
                    if let Some(code) = code {
                        let text = world.redeem(app, &code, uri, &[]).await.string("access_token");
                        model.tokens.push(Token { text, account, client, place, subject: None, ended: false });
                    }
                }
            }
            for token in (0..3).filter_map(|_| model.tokens.iter().rev().nth(pick(12))) {
                for (sidecar, is_for_it) in sidecars.iter().zip([token.subject.is_none(), token.subject.is_some()]) {
                    let reply = world.check(sidecar, "GET /", &token.text).await;
                    let account = if is_for_it && model.works(token) { ACCOUNTS[token.account] } else { "" };
                    assert_eq!(reply.header("x-gatepass-account"), account, "{}", world.reason());
                }
                seen.insert((token.place, token.subject.is_some(), model.works(token)));
            }
        }
    }
    assert_eq!(seen.len(), 16, "{seen:?}");
}
