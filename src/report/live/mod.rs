//! A page on 127.0.0.1 that follows a run.
//!
//! The measuring thread hands points to [`Live`], which keeps a bounded [`Sweep`] of them. A thread
//! of its own answers the page. The two share a lock that is held only to copy, never to send.

mod sweep;

use std::io;
use std::net::Ipv4Addr;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use sweep::Sweep;
use tiny_http::{Header, Method, Request, Response, Server};

use crate::units::Unit;

/// An open page asks for the status at least once a second, so one that is silent this long is gone.
const PATIENCE: Duration = Duration::from_secs(2);
const POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; \
                      img-src data:; frame-ancestors 'none'";

/// What the page draws.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum View {
    /// A map for two loops or more, else a curve
    #[default]
    Auto,
    /// The innermost loop
    Curve,
    /// The two innermost loops
    Map,
}

/// Where the page is served, and how its controls start out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LiveOptions {
    /// 0 takes a free one.
    pub port: u16,
    pub interval: Duration,
    pub view: View,
}

/// The first variable of one loop.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct LiveLoop {
    pub label: String,
    pub unit: Unit,
    pub values: Vec<f64>,
}

/// All but the points.
#[derive(Clone, Debug, Default, Serialize)]
struct Status {
    /// In seconds.
    interval: f64,
    view: View,
    name: String,
    done: f64,
    seconds_left: Option<f64>,
    queue: Vec<(String, String)>,
    /// Set once all is over.
    summary: Option<String>,
}

#[derive(Default)]
struct State {
    status: Status,
    sweep: Sweep,
    /// When a page that has not yet had the last points was last heard from.
    watched: Option<Instant>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    end_was_sent: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The server; it stops when this is dropped.
pub(crate) struct Live {
    shared: Arc<Shared>,
    server: Arc<Server>,
}

impl Live {
    pub fn start(options: LiveOptions) -> io::Result<Self> {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, options.port))?;
        let server = Arc::new(Server::from_listener(listener, None).map_err(io::Error::other)?);
        let shared = Arc::new(Shared::default());
        shared.lock().status =
            Status { interval: options.interval.as_secs_f64(), view: options.view, ..Status::default() };
        let live = Self { shared: shared.clone(), server: server.clone() };
        let serve = move || server.incoming_requests().for_each(|request| answer(request, &shared));
        std::thread::Builder::new().name("live view".into()).spawn(serve)?;
        Ok(live)
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.server.server_addr())
    }

    /// Starts a run, with its loops from the outermost in.
    pub fn begin(&self, name: &str, loops: Vec<LiveLoop>) {
        let sweep = Sweep::new(loops);
        let mut state = self.shared.lock();
        state.sweep = sweep;
        (state.status.name, state.status.done, state.status.seconds_left) = (name.to_owned(), 0.0, None);
    }

    /// Adds a point, by its place in run order; a later pass is averaged in.
    pub fn point(&self, index: usize, i: f64, q: f64) {
        self.shared.lock().sweep.set(index, [i as f32, q as f32]);
    }

    /// The share of the run that is done, from 0 to 1.
    pub fn progress(&self, done: f64, seconds_left: f64) {
        let status = &mut self.shared.lock().status;
        (status.done, status.seconds_left) = (done, Some(seconds_left));
    }

    /// Each entry of the queue, and its state.
    pub fn queue(&self, rows: Vec<(String, String)>) {
        self.shared.lock().status.queue = rows;
    }

    /// Replaces one of the queue's rows.
    pub fn queue_row(&self, number: usize, row: (String, String)) {
        if let Some(old) = self.shared.lock().status.queue.get_mut(number) {
            *old = row;
        }
    }

    /// Ends the last run. If a page is open, waits a moment for it to fetch the end.
    pub fn finish(&self, summary: &str) {
        let mut state = self.shared.lock();
        state.status.summary = Some(summary.to_owned());
        let is_watched = |state: &mut State| state.watched.is_some_and(|last| last.elapsed() < PATIENCE);
        drop(self.shared.end_was_sent.wait_timeout_while(state, PATIENCE, is_watched));
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

/// Another site can point its own name at 127.0.0.1 to read the page; its name then stands here.
/// The port is free, so that the page works through an ssh tunnel.
fn is_local(request: &Request) -> bool {
    request.headers().iter().find(|header| header.field.equiv("Host")).is_some_and(|host| {
        let host = host.value.as_str();
        let name = host
            .rsplit_once(':')
            .filter(|(_, port)| port.parse::<u16>().is_ok())
            .map_or(host, |(name, _)| name);
        ["127.0.0.1", "localhost", "[::1]"].contains(&name)
    })
}

fn answer(request: Request, shared: &Shared) {
    let mut is_end = false;
    let (code, kind, body) = match (request.method(), request.url()) {
        _ if !is_local(&request) => {
            (403, "text/plain", "This page is served as 127.0.0.1 or localhost.".into())
        }
        (Method::Get, "/") => {
            (200, "text/html", include_str!("page.html").replace("/* shared */", super::page::STYLE))
        }
        (Method::Get, "/page.js") => (200, "text/javascript", include_str!("page.js").into()),
        (Method::Get, path @ ("/status" | "/data")) => {
            let (status, sweep) = {
                let mut state = shared.lock();
                state.watched = Some(Instant::now());
                (state.status.clone(), (path == "/data").then(|| state.sweep.clone()))
            };
            is_end = sweep.is_some() && status.summary.is_some();
            (200, "application/json", serde_json::json!({"status": status, "sweep": sweep}).to_string())
        }
        _ => (404, "text/plain", "Only the live view is served here.".into()),
    };
    let headers = [
        ("Content-Type", &*format!("{kind}; charset=utf-8")),
        ("Content-Security-Policy", POLICY),
        ("X-Content-Type-Options", "nosniff"),
        ("Cache-Control", "no-store"),
    ]
    .map(|(name, value)| Header::from_bytes(name, value));
    let response = Response::from_data(body).with_status_code(code).with_chunked_threshold(usize::MAX);
    // A page that was closed meanwhile is no fault of the run.
    let _ = request.respond(headers.into_iter().flatten().fold(response, Response::with_header));
    if is_end {
        shared.lock().watched = None;
        shared.end_was_sent.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpStream;

    use super::*;

    fn start() -> Live {
        Live::start(LiveOptions { port: 0, interval: Duration::from_millis(250), view: View::Map }).unwrap()
    }

    fn get(live: &Live, path: &str, host: &str) -> String {
        let mut stream = TcpStream::connect(live.server.server_addr().to_string()).unwrap();
        write!(stream, "GET {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        reply
    }

    #[test]
    fn only_the_page_is_served_and_only_under_a_local_name() {
        let live = start();
        assert!(live.url().starts_with("http://127.0.0.1:"));
        let code = |path, host| get(&live, path, host)[9..12].to_owned();
        assert_eq!([code("/", "localhost:9000"), code("/page.js", "127.0.0.1")], ["200"; 2]);
        assert_eq!([code("/Cargo.toml", "localhost"), code("/../run.json", "localhost")], ["404"; 2]);
        assert_eq!([code("/data", "other.invalid"), code("/", "localhost.other.invalid:80")], ["403"; 2]);
    }

    #[test]
    fn the_data_follow_the_run_to_its_end() {
        let live = start();
        live.begin("t1", vec![LiveLoop { label: "delay".into(), unit: Unit::Second, values: vec![1e-6] }]);
        live.point(0, 1.0, -2.0);
        live.progress(0.5, 3.0);
        live.queue(vec![("t1".into(), "waiting".into())]);
        live.queue_row(0, ("t1".into(), "running".into()));
        live.finish("ok");
        let reply = get(&live, "/data", "localhost");
        let data: serde_json::Value = serde_json::from_str(reply.split_once("\r\n\r\n").unwrap().1).unwrap();
        let status = serde_json::json!({"interval": 0.25, "view": "map", "name": "t1", "done": 0.5,
            "seconds_left": 3.0, "queue": [["t1", "running"]], "summary": "ok"});
        assert_eq!(data["status"], status);
        // 1 and -2 as little-endian floats.
        assert_eq!(data["sweep"]["curve"]["values"], "AACAPwAAAMA=");
    }
}
