//! The clients for `s3://`, `gs://` and `az://`.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as S3};
use object_store::azure::{AzureConfigKey as Azure, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey as Google};
use object_store::{BackoffConfig, ClientConfigKey, ObjectStore, RetryConfig};
use parapod_api::Error;

use crate::settings::{Settings, Variables};
use crate::stall::Connector;

/// A kind of bucket, with its settings.
pub(crate) enum Provider {
    S3(Settings<S3>),
    Google(Settings<Google>),
    Azure(Settings<Azure>),
}

impl Provider {
    /// Reads the settings for a URL's `scheme`, if that is a provider's. Without keys object_store
    /// would ask the machine's metadata service, which takes the user's consent, `ambient`.
    pub fn read(scheme: &str, variables: &Variables, ambient: bool) -> Result<Option<Self>, Error> {
        let provider = match scheme {
            "s3" => Provider::S3(Settings::read(variables, &["AWS_"])?),
            "gs" => Provider::Google(Settings::read(variables, &["GOOGLE_"])?),
            "az" => Provider::Azure(Settings::read(variables, &["AZURE_", "IDENTITY_ENDPOINT"])?),
            _ => return Ok(None),
        };
        if let Provider::Azure(settings) = &provider
            && settings.get(Azure::AccountName).is_none()
        {
            return Err(Error::BadInput("az:// needs AZURE_STORAGE_ACCOUNT_NAME".to_owned()));
        }
        match provider.missing_keys() {
            Some(keys) if !ambient => Err(Error::BadInput(format!(
                "{scheme}:// needs {keys}, or --ambient-credentials to use the identity of the \
                 workload or the instance"
            ))),
            _ => Ok(Some(provider)),
        }
    }

    fn missing_keys(&self) -> Option<&'static str> {
        let (present, keys) = match self {
            Provider::S3(settings) => (
                settings.has_all(&[S3::AccessKeyId, S3::SecretAccessKey]),
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            ),
            Provider::Google(settings) => {
                let files = [Google::ApplicationCredentials, Google::ServiceAccount];
                let values = [Google::ServiceAccountKey, Google::BearerToken];
                (
                    files.into_iter().chain(values).any(|key| settings.get(key).is_some()),
                    "GOOGLE_APPLICATION_CREDENTIALS or GOOGLE_SERVICE_ACCOUNT_KEY",
                )
            }
            Provider::Azure(settings) => {
                let principal = [Azure::ClientId, Azure::ClientSecret, Azure::AuthorityId];
                let ways = [&[Azure::AccessKey][..], &[Azure::SasKey], &[Azure::Token], &principal];
                let ignores_keys = matches!(
                    settings.get(Azure::CredentialType),
                    Some("managed_identity" | "workload_identity" | "azure_cli")
                );
                (
                    !ignores_keys && ways.into_iter().any(|keys| settings.has_all(keys)),
                    "AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_TOKEN",
                )
            }
        };
        (!present).then_some(keys)
    }

    /// What no message may show. Servers quote credentials in some of their refusals.
    pub fn secrets(&self) -> Vec<String> {
        match self {
            Provider::S3(settings) => {
                settings.values(&[S3::SecretAccessKey, S3::Token, S3::AccessKeyId])
            }
            Provider::Google(settings) => {
                // A key that was given in place of its file's name is quoted as that name.
                let mut secrets =
                    settings.values(&[Google::ApplicationCredentials, Google::ServiceAccount]);
                secrets.retain(|name| name.contains('{'));
                secrets.extend(settings.values(&[Google::ServiceAccountKey, Google::BearerToken]));
                secrets
            }
            Provider::Azure(settings) => {
                let keys = [Azure::AccessKey, Azure::SasKey, Azure::Token, Azure::ClientSecret];
                settings.values(&keys)
            }
        }
    }

    /// The client of `bucket`. Nothing is sent yet.
    pub fn client(&self, bucket: &str) -> object_store::Result<Arc<dyn ObjectStore>> {
        parapod_api::install_crypto();
        // Callers retry for as long as it takes, and tell the user meanwhile.
        let retry = RetryConfig {
            backoff: BackoffConfig::default(),
            max_retries: 3,
            retry_timeout: Duration::from_secs(20),
        };
        let is_plain = |url: Option<&str>| url.is_some_and(|url| url.starts_with("http://"));
        Ok(match self {
            Provider::S3(settings) => {
                let endpoint = settings.get(S3::S3Endpoint).or(settings.get(S3::Endpoint));
                let builder = settings.apply(AmazonS3Builder::new(), AmazonS3Builder::with_config);
                let builder = builder.with_allow_http(is_plain(endpoint)).with_bucket_name(bucket);
                Arc::new(builder.with_retry(retry).with_http_connector(Connector).build()?)
            }
            Provider::Google(settings) => {
                let builder = GoogleCloudStorageBuilder::new();
                let builder = settings.apply(builder, GoogleCloudStorageBuilder::with_config);
                let builder = builder.with_bucket_name(bucket);
                Arc::new(builder.with_retry(retry).with_http_connector(Connector).build()?)
            }
            Provider::Azure(settings) => {
                let plain = is_plain(settings.get(Azure::Endpoint)).to_string();
                let builder = settings
                    .apply(MicrosoftAzureBuilder::new(), MicrosoftAzureBuilder::with_config)
                    .with_config(Azure::Client(ClientConfigKey::AllowHttp), plain)
                    .with_container_name(bucket);
                Arc::new(builder.with_retry(retry).with_http_connector(Connector).build()?)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only reads settings: no client is made, so nothing can be called.
    fn accepts(scheme: &str, variables: &str, ambient: bool) -> bool {
        let pairs = variables.split_whitespace().map(|pair| pair.split_once('=').unwrap());
        let variables = pairs.map(|(name, value)| (name.into(), value.into())).collect();
        Provider::read(scheme, &variables, ambient).is_ok()
    }

    #[test]
    fn a_bucket_needs_keys_or_consent() {
        let azure = |rest: &str| format!("AZURE_STORAGE_ACCOUNT_NAME=a {rest}");
        let principal = "AZURE_CLIENT_ID=a AZURE_TENANT_ID=b";
        for (scheme, variables, has_keys) in [
            ("s3", "", false),
            ("s3", "AWS_ACCESS_KEY_ID=a", false),
            ("s3", "AWS_ACCESS_KEY_ID=a AWS_SECRET_ACCESS_KEY=", false),
            ("s3", "AWS_ACCESS_KEY_ID=a AWS_SECRET_ACCESS_KEY=b", true),
            ("gs", "AWS_ACCESS_KEY_ID=a AWS_SECRET_ACCESS_KEY=b", false),
            ("gs", "GOOGLE_APPLICATION_CREDENTIALS=", false),
            ("gs", "GOOGLE_APPLICATION_CREDENTIALS=key.json", true),
            ("az", &azure("AZURE_STORAGE_ACCOUNT_KEY="), false),
            ("az", &azure("AZURE_STORAGE_ACCOUNT_KEY=YQ=="), true),
            ("az", &azure("AZURE_STORAGE_TOKEN=a AZURE_CREDENTIAL_TYPE=managed_identity"), false),
            ("az", &azure(principal), false),
            ("az", &azure(&format!("{principal} AZURE_CLIENT_SECRET=c")), true),
        ] {
            assert_eq!(accepts(scheme, variables, false), has_keys, "{scheme} {variables}");
            assert!(accepts(scheme, variables, true));
        }
        assert!(!accepts("az", "AZURE_STORAGE_ACCOUNT_KEY=YQ==", true));
    }

    #[test]
    fn an_empty_endpoint_never_means_the_cloud() {
        assert!(!accepts("s3", "AWS_ENDPOINT_URL=", true));
        assert!(!accepts("gs", "GOOGLE_BASE_URL=", true));
        assert!(!accepts("az", "AZURE_STORAGE_ACCOUNT_NAME=a AZURE_STORAGE_ENDPOINT=", true));
    }
}
