//! A bucket on loopback that speaks as much of S3, Google's XML API or Azure's Blob API as the
//! store uses. It wants credentials of the right form, but checks no signature.
#![allow(dead_code, reason = "the cluster's tests use a part of it")]

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::HeaderMap;
use axum::response::Response;
use futures::future::BoxFuture;

const DATE: &str = "Thu, 01 Jan 2026 00:00:00 GMT";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    S3,
    Google,
    Azure,
}

pub const DIALECTS: [Dialect; 3] = [Dialect::S3, Dialect::Google, Dialect::Azure];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Put,
    Begin,
    Part,
    Join,
    Abort,
    Get,
    List,
    Delete,
}

#[derive(Clone)]
pub struct Call {
    pub verb: Verb,
    pub key: String,
    query: HashMap<String, String>,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// Sees each call first. It may take its time, and may answer in the bucket's place.
type Hook = Arc<dyn Fn(Call) -> BoxFuture<'static, Option<Response>> + Send + Sync>;

#[derive(Default)]
struct State {
    /// With the number of the call that wrote each, as its tag.
    objects: BTreeMap<String, (Bytes, usize)>,
    parts: HashMap<(String, String), Bytes>,
    calls: Vec<(Verb, String)>,
    hook: Option<Hook>,
}

#[derive(Clone)]
pub struct Mock {
    dialect: Dialect,
    endpoint: String,
    state: Arc<Mutex<State>>,
}

pub fn reply(status: u16, body: impl Into<Body>) -> Response {
    Response::builder().status(status).header("etag", "\"0\"").body(body.into()).unwrap()
}

pub fn refusal(status: u16, code: &str) -> Response {
    reply(status, format!("<Error><Code>{code}</Code></Error>"))
}

fn between<'a>(text: &'a Bytes, open: &'a str, close: &'a str) -> Vec<&'a str> {
    let pieces = str::from_utf8(text).unwrap().split(open).skip(1);
    pieces.map(|rest| rest.split_once(close).unwrap().0).collect()
}

fn decode(text: &str) -> String {
    let mut pieces = text.split('%');
    let first = pieces.next().unwrap().to_owned();
    pieces.fold(first, |all, piece| {
        format!("{all}{}{}", u8::from_str_radix(&piece[..2], 16).unwrap() as char, &piece[2..])
    })
}

impl Mock {
    pub async fn start(dialect: Dialect) -> Self {
        let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let endpoint = format!("http://{}", socket.local_addr().unwrap());
        let mock = Mock { dialect, endpoint, state: Arc::default() };
        let served = mock.clone();
        let router = axum::Router::new().fallback(move |request| served.clone().serve(request));
        tokio::spawn(async { axum::serve(socket, router).await.unwrap() });
        mock
    }

    pub fn url(&self) -> String {
        format!("{}://bucket/our-prefix", ["s3", "gs", "az"][self.dialect as usize])
    }

    /// Dummy keys and this server's address, without which a client would call the real cloud.
    pub fn variables(&self) -> Vec<(&'static str, String)> {
        let (endpoint, keys): (_, &[_]) = match self.dialect {
            Dialect::S3 => (
                "AWS_ENDPOINT_URL",
                &[("AWS_ACCESS_KEY_ID", "dummy"), ("AWS_SECRET_ACCESS_KEY", "sesame")],
            ),
            Dialect::Google => ("GOOGLE_BASE_URL", &[("GOOGLE_BEARER_TOKEN", "sesame")]),
            Dialect::Azure => (
                "AZURE_STORAGE_ENDPOINT",
                &[("AZURE_STORAGE_ACCOUNT_NAME", "dummy"), ("AZURE_STORAGE_ACCOUNT_KEY", "c2Vz")],
            ),
        };
        let keys = keys.iter().map(|(name, value)| (*name, (*value).to_owned()));
        keys.chain([(endpoint, self.endpoint.clone())]).collect()
    }

    pub fn hook<F>(&self, hook: impl Fn(Call) -> F + Send + Sync + 'static)
    where
        F: Future<Output = Option<Response>> + Send + 'static,
    {
        self.state.lock().unwrap().hook = Some(Arc::new(move |call| Box::pin(hook(call))));
    }

    /// Answers calls of these kinds with an error.
    pub fn refuse(&self, verbs: &'static [Verb], status: u16, code: &'static str) {
        self.hook(
            move |call| async move { verbs.contains(&call.verb).then(|| refusal(status, code)) },
        );
    }

    /// How many calls of a kind have come for keys that end in `name`.
    pub fn count(&self, verb: Verb, name: &str) -> usize {
        let state = self.state.lock().unwrap();
        state.calls.iter().filter(|call| call.0 == verb && call.1.ends_with(name)).count()
    }

    pub fn keys(&self) -> Vec<String> {
        self.state.lock().unwrap().objects.keys().cloned().collect()
    }

    async fn serve(self, request: Request) -> Response {
        let (head, body) = request.into_parts();
        let Ok(body) = axum::body::to_bytes(body, usize::MAX).await else { return reply(400, "") };
        let form = ["AWS4-HMAC-SHA256 Credential=dummy/", "Bearer sesame", "SharedKey dummy:"];
        let credentials = head.headers.get("authorization").map(|value| value.as_bytes());
        if !credentials.is_some_and(|it| it.starts_with(form[self.dialect as usize].as_bytes())) {
            return refusal(403, "InvalidAccessKeyId");
        }
        let pairs = head.uri.query().unwrap_or_default().split('&');
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        let query: HashMap<_, _> = pairs.map(|(name, it)| (name.to_owned(), decode(it))).collect();
        let key = decode(head.uri.path()).strip_prefix("/bucket").unwrap().to_owned();
        let key = key.trim_start_matches('/').to_owned();
        let (has, comp) = (|name| query.contains_key(name), query.get("comp").map(String::as_str));
        let verb = match head.method.as_str() {
            "PUT" if has("partNumber") || comp == Some("block") => Verb::Part,
            "PUT" if comp == Some("blocklist") => Verb::Join,
            "PUT" => Verb::Put,
            "POST" if has("uploads") => Verb::Begin,
            "POST" if has("uploadId") => Verb::Join,
            "DELETE" if has("uploadId") => Verb::Abort,
            "POST" | "DELETE" => Verb::Delete,
            _ if key.is_empty() => Verb::List,
            _ => Verb::Get,
        };
        let call = Call { verb, key, query, headers: head.headers, body };
        let hook = {
            let mut state = self.state.lock().unwrap();
            state.calls.push((verb, call.key.clone()));
            state.hook.clone()
        };
        if let Some(hook) = hook
            && let Some(response) = hook(call.clone()).await
        {
            return response;
        }
        self.answer(&call)
    }

    /// Does what a call asks for.
    pub fn answer(&self, call: &Call) -> Response {
        let (state, azure) = (&mut *self.state.lock().unwrap(), self.dialect == Dialect::Azure);
        let (key, tag) = (call.key.clone(), state.calls.len());
        let upload = call.query.get("uploadId").unwrap_or(&key).clone();
        match call.verb {
            Verb::Put => {
                let (header, value) = match self.dialect {
                    Dialect::Google => ("x-goog-if-generation-match", "0"),
                    _ => ("if-none-match", "*"),
                };
                let creates = call.headers.get(header).is_some_and(|found| found == value);
                if creates && state.objects.contains_key(&key) {
                    return refusal(if azure { 409 } else { 412 }, "Exists");
                }
                state.objects.insert(key, (call.body.clone(), tag));
                reply(200, "")
            }
            Verb::Begin => reply(200, format!("<Result><UploadId>{tag}</UploadId></Result>")),
            Verb::Part => {
                let name = &call.query[if azure { "blockid" } else { "partNumber" }];
                state.parts.insert((upload, name.clone()), call.body.clone());
                reply(200, "")
            }
            Verb::Join => {
                let open = if azure { "<Uncommitted>" } else { "<PartNumber>" };
                let part = |name: &str| state.parts.remove(&(upload.clone(), name.to_owned()));
                let parts = between(&call.body, open, "<").into_iter().map(part);
                let Some(parts) = parts.collect::<Option<Vec<_>>>() else {
                    return refusal(404, "NoSuchUpload");
                };
                state.objects.insert(key, (parts.concat().into(), tag));
                reply(200, "<Result><ETag>0</ETag></Result>")
            }
            Verb::Abort => reply(204, ""),
            Verb::Get => {
                state.objects.get(&key).map_or(refusal(404, "NoSuchKey"), |it| get(call, it))
            }
            Verb::List => list(state, call, azure),
            Verb::Delete => delete(state, call, self.dialect),
        }
    }
}

fn get(call: &Call, (data, tag): &(Bytes, usize)) -> Response {
    let response = Response::builder().header("etag", format!("\"{tag}\""));
    let response = response.header("last-modified", DATE);
    let Some(range) = call.headers.get("range") else {
        return response.header("content-length", data.len()).body(data.clone().into()).unwrap();
    };
    let (first, last) = range.to_str().unwrap()["bytes=".len()..].split_once('-').unwrap();
    let (start, end) = (first.parse().unwrap(), data.len().min(last.parse::<usize>().unwrap() + 1));
    if start >= data.len() {
        return refusal(416, "InvalidRange");
    }
    let range = format!("bytes {start}-{}/{}", end - 1, data.len());
    let response = response.status(206).header("content-range", range);
    response.header("content-length", end - start).body(data.slice(start..end).into()).unwrap()
}

fn list(state: &State, call: &Call, azure: bool) -> Response {
    let prefix = call.query.get("prefix").map_or("", String::as_str);
    let (mut objects, mut folders) = (String::new(), BTreeSet::new());
    for (key, (data, _)) in state.objects.iter().filter(|(key, _)| key.starts_with(prefix)) {
        let size = data.len();
        match key[prefix.len()..].split_once('/').filter(|_| call.query.contains_key("delimiter")) {
            Some((name, _)) => _ = folders.insert(format!("{prefix}{name}/")),
            None if azure => {
                objects += &format!(
                    "<Blob><Name>{key}</Name><Properties><Last-Modified>{DATE}</Last-Modified>\
                     <Content-Length>{size}</Content-Length><Content-Type>a/b</Content-Type>\
                     </Properties></Blob>"
                );
            }
            None => {
                objects += &format!(
                    "<Contents><Key>{key}</Key><Size>{size}</Size>\
                     <LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
                );
            }
        }
    }
    let (outer, inner) = if azure { ("BlobPrefix", "Name") } else { ("CommonPrefixes", "Prefix") };
    let folder = |name| format!("<{outer}><{inner}>{name}</{inner}></{outer}>");
    let all = objects + &folders.iter().map(folder).collect::<String>();
    let all = if azure { format!("<Blobs>{all}</Blobs>") } else { all };
    reply(200, format!("<Result>{all}</Result>"))
}

fn delete(state: &mut State, call: &Call, dialect: Dialect) -> Response {
    let mut remove = |key: &str| if state.objects.remove(key).is_some() { 202 } else { 404 };
    match dialect {
        Dialect::Google => reply(remove(&call.key), ""),
        Dialect::S3 => {
            let deleted = between(&call.body, "<Key>", "<").into_iter().map(|key| {
                remove(key);
                format!("<Deleted><Key>{key}</Key></Deleted>")
            });
            reply(200, format!("<DeleteResult>{}</DeleteResult>", deleted.collect::<String>()))
        }
        Dialect::Azure => {
            let keys = between(&call.body, "DELETE /bucket/", " ").into_iter().enumerate();
            let parts = keys.map(|(id, key)| {
                format!("--b\r\nContent-ID: {id}\r\n\r\nHTTP/1.1 {} Done\r\n\r\n", remove(key))
            });
            let mut response = reply(202, parts.collect::<String>() + "--b--");
            let kind = "multipart/mixed; boundary=b".parse().unwrap();
            response.headers_mut().insert("content-type", kind);
            response
        }
    }
}
