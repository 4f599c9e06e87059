//! Someone else's web server, on loopback, with a client's metadata document or a key set.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicUsize, Ordering},
};

use axum::{
    Json, Router,
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{App, HOSTED, SHARED};

type Answer = Box<dyn Fn() -> Response + Send>;

#[derive(Clone)]
pub struct Publisher {
    /// That of the document. Every other path gets the same answer.
    pub url: String,
    answer: Arc<Mutex<Answer>>,
    requests: Arc<AtomicUsize>,
}

impl Publisher {
    /// Its document returns to [`HOSTED`].
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/client.json", listener.local_addr().unwrap());
        let publisher =
            Self { url, answer: Arc::new(Mutex::new(Box::new(Response::default))), requests: Arc::default() };
        publisher.publish(json!({}));
        let serving = publisher.clone();
        let router = Router::new().fallback(async move || {
            serving.requests.fetch_add(1, Ordering::Relaxed);
            (serving.answer.lock().unwrap())()
        });
        tokio::spawn(axum::serve(listener, router).into_future());
        publisher
    }

    /// The usual document, with these fields in place of its own.
    pub fn document(&self, fields: Value) -> Value {
        let mut document = json!({ "client_id": self.url, "client_name": "Assistant", "redirect_uris": [HOSTED] });
        document.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        document
    }

    pub fn publish(&self, fields: Value) {
        let document = self.document(fields);
        self.answer(move || Json(document.clone()));
    }

    pub fn answer<R: IntoResponse>(&self, answer: impl Fn() -> R + Send + 'static) {
        *self.answer.lock().unwrap() = Box::new(move || answer().into_response());
    }

    pub fn requests(&self) -> usize {
        self.requests.load(Ordering::Relaxed)
    }

    pub fn app(&self) -> App {
        App { account: SHARED.into(), id: self.url.parse().unwrap(), secret: String::new() }
    }
}
