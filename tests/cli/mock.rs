//! A small HTTP server on loopback, to stand for AWS or for a proxy.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::{Arc, Mutex},
    thread,
};

pub struct Mock {
    /// Host and port.
    pub address: String,
    requests: Arc<Mutex<String>>,
}

impl Mock {
    /// `answer` gets a request's whole text, and gives the status and the body.
    pub fn start(answer: impl Fn(&str) -> (u16, String) + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self { address: listener.local_addr().unwrap().to_string(), requests: Arc::default() };
        let requests = mock.requests.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (mut reader, mut request) = (BufReader::new(&stream), String::new());
                while reader.read_line(&mut request).is_ok_and(|length| length > "\r\n".len()) {}
                let length = request.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                reader.take(length.unwrap_or(0)).read_to_string(&mut request).unwrap();
                requests.lock().unwrap().push_str(&request);
                let (status, body) = answer(&request);
                let head = format!("HTTP/1.1 {status} Mock\r\nConnection: close\r\nContent-Length: {}", body.len());
                // The client may have given up.
                let _ = write!(&stream, "{head}\r\n\r\n{body}");
            }
        });
        mock
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The text of all the requests since this was last asked.
    pub fn take_requests(&self) -> String {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}
