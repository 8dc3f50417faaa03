//! The bucket or folder behind the service.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{
    BackoffConfig, ClientConfigKey, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
};
use parapod_api::{Error, with_causes};
use tokio::sync::OnceCell;
use tonic::Status;

pub(crate) struct Backend {
    /// Where a write survives a power cut.
    pub durable: Arc<dyn ObjectStore>,
    /// The same place, without waiting for the disk.
    pub scratch: Arc<dyn ObjectStore>,
    /// The folder, if it is one.
    root: Option<PathBuf>,
    /// S3 servers quote credentials in some of their refusals.
    secrets: Vec<String>,
    probed: OnceCell<()>,
}

impl Backend {
    pub fn open(url: &str, ambient: bool) -> Result<Self, Error> {
        let wrong =
            || Error::BadInput("--url must be file:///dir or s3://bucket/prefix".to_owned());
        let url = reqwest::Url::parse(url).map_err(|_| wrong())?;
        let plain = url.username().is_empty()
            && url.password().is_none()
            && url.port().is_none()
            && url.query().is_none()
            && url.fragment().is_none();
        match (url.scheme(), url.host_str()) {
            ("file", _) if plain => Self::folder(url.to_file_path().map_err(|()| wrong())?),
            ("s3", Some(bucket)) if plain => {
                let prefix = Path::from_url_path(url.path()).map_err(|_| wrong())?;
                Self::bucket(AmazonS3Builder::from_env().with_bucket_name(bucket), prefix, ambient)
            }
            _ => Err(wrong()),
        }
    }

    fn folder(root: PathBuf) -> Result<Self, Error> {
        let failed = |error: &dyn std::error::Error| {
            Error::Other(format!("cannot keep objects in {}: {error}", root.display()))
        };
        std::fs::create_dir_all(&root).map_err(|error| failed(&error))?;
        let open = || LocalFileSystem::new_with_prefix(&root).map_err(|error| failed(&error));
        Ok(Backend {
            durable: Arc::new(open()?.with_fsync(true)),
            scratch: Arc::new(open()?),
            root: Some(root),
            secrets: Vec::new(),
            probed: OnceCell::new(),
        })
    }

    fn bucket(builder: AmazonS3Builder, prefix: Path, ambient: bool) -> Result<Self, Error> {
        let value = |key| builder.get_config_value(&key).filter(|value| !value.is_empty());
        if !ambient && (value(Key::AccessKeyId).is_none() || value(Key::SecretAccessKey).is_none())
        {
            return Err(Error::BadInput(
                "an s3:// store needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
                 --ambient-credentials to use the identity of the workload or the instance"
                    .to_owned(),
            ));
        }
        let secrets = [Key::AccessKeyId, Key::SecretAccessKey, Key::Token];
        let secrets = secrets.into_iter().filter_map(value).collect();
        let endpoint = value(Key::S3Endpoint).or_else(|| value(Key::Endpoint));
        if let Some(endpoint) = &endpoint {
            let usable = reqwest::Url::parse(endpoint).is_ok_and(|url| {
                matches!(url.scheme(), "http" | "https") && url.password().is_none()
            });
            if !usable {
                let message = "the S3 endpoint must look like http://HOST:PORT or https://HOST";
                return Err(Error::BadInput(message.to_owned()));
            }
        }
        let plain_http = endpoint.is_some_and(|endpoint| endpoint.starts_with("http://"));

        parapod_api::install_crypto();
        // Callers retry for as long as it takes, and tell the user meanwhile.
        let retry = RetryConfig {
            backoff: BackoffConfig::default(),
            max_retries: 3,
            retry_timeout: Duration::from_secs(20),
        };
        let bucket = builder
            .with_config(Key::Client(ClientConfigKey::AllowHttp), plain_http.to_string())
            // The whole-request limit would cut off large objects, so silence is limited instead.
            .with_config(Key::Client(ClientConfigKey::Timeout), "1h")
            .with_config(Key::Client(ClientConfigKey::ReadTimeout), "60s")
            .with_retry(retry)
            .build()
            .map_err(|error| {
                // The client's own message says nothing, as when there are no CA certificates.
                let causes = std::iter::successors(std::error::Error::source(&error), |cause| {
                    cause.source()
                });
                let root = causes.last().map_or(String::new(), |cause| format!(" ({cause})"));
                Error::BadInput(format!("cannot set up S3: {error}{root}"))
            })?;
        let store: Arc<dyn ObjectStore> = Arc::new(PrefixStore::new(bucket, prefix));
        Ok(Backend {
            durable: store.clone(),
            scratch: store,
            root: None,
            secrets,
            probed: OnceCell::new(),
        })
    }

    /// Proves, once, that a create-only write to a taken key fails. Some S3 servers accept it,
    /// and then two coordinators could both believe that they own a job.
    pub async fn require_exclusive_creates(&self) -> Result<(), Status> {
        let probe = || async {
            let path = Path::from(format!("probe-{}", uuid::Uuid::new_v4().simple()));
            let create = || self.durable.put_opts(&path, "probe".into(), PutMode::Create.into());
            create().await.map_err(|error| self.status(&error))?;
            let second = create().await;
            self.durable.delete(&path).await.map_err(|error| self.status(&error))?;
            match second {
                Err(object_store::Error::AlreadyExists { .. }) => Ok(()),
                Err(error) => Err(self.status(&error)),
                Ok(_) => Err(Status::failed_precondition(
                    "this S3 server ignores create-only writes (If-None-Match), \
                     so it cannot keep jobs safe",
                )),
            }
        };
        self.probed.get_or_try_init(probe).await.copied()
    }

    pub async fn delete(&self, paths: Vec<Path>) -> Result<(), Status> {
        let paths = futures::stream::iter(paths).map(Ok).boxed();
        let mut results = self.durable.delete_stream(paths);
        while let Some(result) = results.next().await {
            match result {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(self.status(&error)),
            }
        }
        Ok(())
    }

    pub async fn delete_folder(&self, folder: &Path) -> Result<(), Status> {
        let Some(root) = &self.root else {
            let listing = self.durable.list(Some(folder)).map_ok(|object| object.location);
            let paths = listing.try_collect().await.map_err(|error| self.status(&error))?;
            return self.delete(paths).await;
        };
        // Listings hide the half-written files that a killed store leaves; this takes them too.
        match tokio::fs::remove_dir_all(root.join(folder.as_ref())).await {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(Status::unavailable(format!("cannot delete {folder}: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// What a caller is told about a failure of the storage.
    pub fn status(&self, error: &object_store::Error) -> Status {
        let hide = |text: String, secret: &String| text.replace(secret, "[hidden]");
        let text = self.secrets.iter().fold(with_causes(error), hide);
        match error {
            // A missing bucket is no reason to take an object for lost.
            object_store::Error::NotFound { path, .. } if !text.contains("NoSuchBucket") => {
                Status::not_found(format!("{path} does not exist"))
            }
            object_store::Error::AlreadyExists { path, .. } => {
                Status::already_exists(format!("{path} already exists"))
            }
            _ if is_full(error) || text.contains("507 Insufficient Storage") => {
                Status::resource_exhausted(format!("the storage is full: {text}"))
            }
            _ => Status::unavailable(text),
        }
    }
}

fn is_full(error: &(dyn std::error::Error + 'static)) -> bool {
    std::iter::successors(Some(error), |error| error.source())
        .filter_map(|error| error.downcast_ref::<std::io::Error>())
        .any(|error| matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded))
}

/// Validates a key, so that it names something below the store's root and nothing else.
pub(crate) fn path(key: &str) -> Result<Path, Status> {
    let plain = |segment: &str| {
        !matches!(segment, "" | "." | "..")
            && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    if key.len() > 512 || !key.split('/').all(plain) {
        return Err(Status::invalid_argument(format!("{key:.80?} is not a key")));
    }
    Path::parse(key).map_err(|error| Status::invalid_argument(error.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Opening sends nothing, and the builder does not read this machine's environment.
    fn bucket(keys: &[(Key, &str)], ambient: bool) -> Result<Backend, Error> {
        let builder = AmazonS3Builder::new()
            .with_bucket_name("bucket")
            .with_endpoint("http://127.0.0.1:1")
            .with_metadata_endpoint("http://127.0.0.1:1");
        let builder = keys.iter().fold(builder, |all, (key, value)| all.with_config(*key, *value));
        Backend::bucket(builder, Path::default(), ambient)
    }

    #[test]
    fn a_bucket_needs_both_keys_or_consent() {
        let (id, secret) = ((Key::AccessKeyId, "dummy"), (Key::SecretAccessKey, "sesame"));
        for keys in [&[][..], &[id], &[secret], &[id, (Key::SecretAccessKey, "")]] {
            assert!(matches!(bucket(keys, false), Err(Error::BadInput(_))));
        }
        assert!(bucket(&[id, secret], false).is_ok());
        assert!(bucket(&[], true).is_ok());
    }

    #[test]
    fn errors_hide_credentials() {
        let keys = [(Key::AccessKeyId, "dummy"), (Key::SecretAccessKey, "sesame")];
        let error = object_store::Error::Generic { store: "S3", source: "bad key sesame".into() };
        let status = bucket(&keys, false).unwrap().status(&error);
        assert!(status.message().ends_with("bad key [hidden]"), "{status}");
    }
}
