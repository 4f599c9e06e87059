//! Where a world's mail goes.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use futures_util::future::BoxFuture;

use super::{Setup, World};
use crate::{
    context::{MailError, Mailer},
    model::Mail,
};

#[derive(Default)]
pub struct Outbox {
    sent: Mutex<Vec<Sent>>,
    is_down: AtomicBool,
}

#[derive(Clone, Debug)]
pub struct Sent {
    pub to: String,
    pub subject: String,
    pub body: String,
}

impl Sent {
    /// Without its origin.
    pub fn link(&self) -> String {
        let url = self.body.lines().find(|line| line.starts_with("https://")).unwrap();
        url[url.find("/console").unwrap()..].to_owned()
    }
}

impl Mailer for Outbox {
    fn send<'a>(&'a self, Mail { to, subject, body }: &'a Mail) -> BoxFuture<'a, Result<(), MailError>> {
        Box::pin(async {
            if self.is_down.load(Ordering::Relaxed) {
                return Err(MailError {
                    told: "the mail service refused it".into(),
                    cause: "account 123456789012".into(),
                });
            }
            let sent = Sent { to: to.as_str().into(), subject: subject.clone(), body: body.expose().into() };
            self.sent.lock().unwrap().push(sent);
            Ok(())
        })
    }

    fn usual_limit(&self) -> Duration {
        Duration::ZERO
    }
}

pub(super) fn mailer(outbox: &Option<Arc<Outbox>>) -> Option<Arc<dyn Mailer>> {
    outbox.clone().map(|outbox| outbox as _)
}

impl World {
    /// With mail, and able to reach a provider on loopback.
    pub async fn with_mail() -> Self {
        let mut setup = Setup { has_mail: true, ..Setup::default() };
        setup.settings.fetches_loopback = true;
        Self::with(setup).await
    }

    /// What was sent since the last call.
    pub fn take_mail(&self) -> Vec<Sent> {
        std::mem::take(&mut self.outbox.as_ref().unwrap().sent.lock().unwrap())
    }

    #[track_caller]
    pub fn only_mail(&self) -> Sent {
        <[Sent; 1]>::try_from(self.take_mail()).unwrap().into_iter().next().unwrap()
    }

    pub fn break_mail(&self, is_down: bool) {
        self.outbox.as_ref().unwrap().is_down.store(is_down, Ordering::Relaxed);
    }
}
