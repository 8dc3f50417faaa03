//! The bucket or folder behind the service.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use parapod_api::{Error, with_causes};
use tonic::Status;

use crate::fault::Fault;
use crate::provider::Provider;
use crate::settings::{Variables, is_name, plain_url};

pub(crate) struct Backend {
    /// Where a write survives a power cut.
    pub durable: Arc<dyn ObjectStore>,
    /// The same place, without waiting for the disk.
    pub scratch: Arc<dyn ObjectStore>,
    /// The folder, if it is one.
    pub root: Option<PathBuf>,
    secrets: Vec<String>,
}

impl Backend {
    pub fn open(url: &str, variables: &Variables, ambient: bool) -> Result<Self, Error> {
        let wrong = || {
            let forms =
                "file:///dir, s3://bucket/prefix, gs://bucket/prefix or az://container/prefix";
            Error::BadInput(format!("--url must be {forms}"))
        };
        let url = plain_url(url).filter(|url| url.port().is_none()).ok_or_else(wrong)?;
        if url.scheme() == "file" {
            return Self::folder(url.to_file_path().map_err(|()| wrong())?);
        }
        let bucket = url.host_str().filter(|name| is_name(name)).ok_or_else(wrong)?;
        let prefix = Path::from_url_path(url.path()).map_err(|_| wrong())?;
        let provider = Provider::read(url.scheme(), variables, ambient)?.ok_or_else(wrong)?;
        let secrets = provider.secrets();
        let client = provider.client(bucket).map_err(|error| {
            Error::BadInput(format!("cannot set up {url}: {}", describe(&error, &secrets)))
        })?;
        let store: Arc<dyn ObjectStore> = Arc::new(PrefixStore::new(client, prefix));
        Ok(Backend { durable: store.clone(), scratch: store, root: None, secrets })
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
        })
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

    /// A failure of the storage, in words that are safe to show.
    pub fn describe(&self, error: &object_store::Error) -> String {
        describe(error, &self.secrets)
    }

    /// What a caller is told about a failure to read, list or delete.
    pub fn status(&self, error: &object_store::Error) -> Status {
        match (Fault::of(error), error) {
            (Fault::Missing, object_store::Error::NotFound { path, .. }) => {
                Status::not_found(format!("{path} does not exist"))
            }
            _ => Status::unavailable(self.describe(error)),
        }
    }

    /// What a caller is told about a failure to write.
    pub fn write_status(&self, error: &object_store::Error) -> Status {
        let text = self.describe(error);
        match Fault::of(error) {
            Fault::Full => Status::resource_exhausted(format!("the storage is full: {text}")),
            // The other code would promise that nothing was written.
            Fault::Denied | Fault::Broken => Status::unavailable(format!(
                "the storage refuses to write, and may be full: {text}"
            )),
            _ => Status::unavailable(text),
        }
    }
}

/// One line without secrets, and short enough for a status even if a proxy sent a whole page.
fn describe(error: &object_store::Error, secrets: &[String]) -> String {
    let hide = |text: String, secret: &String| text.replace(secret, "[hidden]");
    let text = secrets.iter().fold(with_causes(error), hide);
    text.chars().take(1000).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

/// Validates a key, so that it names something below the store's root and nothing else.
pub(crate) fn path(key: &str) -> Result<Path, Status> {
    if key.len() > 512 || !key.split('/').all(is_name) {
        return Err(Status::invalid_argument(format!("{key:.80?} is not a key")));
    }
    Path::parse(key).map_err(|error| Status::invalid_argument(error.to_string()))
}
