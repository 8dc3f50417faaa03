//! The variables that configure a bucket, cleaned before object_store sees them: it panics on a
//! value that does not fit into a header or a URL.

use std::ffi::OsString;
use std::str::FromStr;

use parapod_api::Error;
use reqwest::Url;

/// The names and values of an environment.
pub type Variables = Vec<(OsString, OsString)>;

/// Endings of object_store's own names for the settings of each kind.
const URLS: [&str; 8] = [
    "aws_endpoint",
    "_endpoint_url_s3",
    "_endpoint_url_sts",
    "_metadata_endpoint",
    "_storage_endpoint",
    "_msi_endpoint",
    "_authority_host",
    "_base_url",
];
const NAMES: [&str; 2] = ["_region", "_account_name"];
const DOCUMENTS: [&str; 2] = ["_service_account_key", "_ca_certificate"];
/// These go into no header, so they need not be ASCII.
const TEXTS: [&str; 5] =
    ["_file", "_service_account", "_credentials", "_secret_access_key", "_client_secret"];

/// The settings of one provider, whose keys are `K`. No value is empty.
pub(crate) struct Settings<K>(Vec<(K, String)>);

impl<K: FromStr + AsRef<str> + Copy + PartialEq> Settings<K> {
    /// Reads the variables that start with one of `prefixes` and that the provider knows. No error
    /// quotes a value.
    pub fn read(variables: &Variables, prefixes: &[&str]) -> Result<Self, Error> {
        let known = variables.iter().filter_map(|(name, value)| {
            let name = name.to_str().filter(|name| prefixes.iter().any(|p| name.starts_with(p)))?;
            Some((name, name.to_ascii_lowercase().parse::<K>().ok()?, value))
        });
        // Of two names for one setting, the same one wins in any order of the environment.
        let mut known: Vec<_> = known.collect();
        known.sort_by_key(|(name, ..)| *name);
        let mut settings = Vec::new();
        for (name, key, value) in known {
            let wrong = |cause: &str| Error::BadInput(format!("{name} {cause}"));
            let value = value.to_str().ok_or_else(|| wrong("is not valid UTF-8"))?;
            settings.extend(clean(key.as_ref(), value).map_err(wrong)?.map(|value| (key, value)));
        }
        Ok(Settings(settings))
    }

    pub fn get(&self, key: K) -> Option<&str> {
        self.0.iter().rfind(|(found, _)| *found == key).map(|(_, value)| value.as_str())
    }

    pub fn has_all(&self, keys: &[K]) -> bool {
        keys.iter().all(|key| self.get(*key).is_some())
    }

    /// The values of those of `keys` that are set.
    pub fn values(&self, keys: &[K]) -> Vec<String> {
        keys.iter().filter_map(|key| self.get(*key)).map(str::to_owned).collect()
    }

    /// Hands every setting to a builder.
    pub fn apply<B>(&self, builder: B, set: impl Fn(B, K, String) -> B) -> B {
        self.0.iter().fold(builder, |builder, (key, value)| set(builder, *key, value.clone()))
    }
}

/// The value to use for the setting `key`, if any, or what is wrong with it.
fn clean(key: &str, value: &str) -> Result<Option<String>, &'static str> {
    let is = |endings: &[&str]| endings.iter().any(|ending| key.ends_with(ending));
    let value = value.trim_start_matches('\u{feff}').trim();
    match value {
        // Taking it for unset would send the keys and the data to the cloud's own service.
        "" if is(&URLS) => Err("is empty: give it a URL, or unset it to use the cloud's own"),
        "" => Ok(None),
        _ if is(&DOCUMENTS) => Ok(Some(value.to_owned())),
        _ if value.contains(char::is_control) => Err("has a line break or a control character"),
        _ if is(&URLS) => {
            endpoint(value).map(Some).ok_or("must look like http://HOST:PORT or https://HOST")
        }
        _ if !value.is_ascii() && !is(&TEXTS) => Err("has a character that is not ASCII"),
        _ if is(&NAMES) && !is_name(value) => Err("may have only letters, digits, - _ and ."),
        _ => Ok(Some(value.to_owned())),
    }
}

/// Whether `text` can stand in a host name and in a path as it is.
pub(crate) fn is_name(text: &str) -> bool {
    !matches!(text, "" | "." | "..")
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

/// A URL with nothing but a scheme, a host, a port and a path.
pub(crate) fn plain_url(text: &str) -> Option<Url> {
    Url::parse(text).ok().filter(|url| {
        url.username().is_empty()
            && url.password().is_none()
            && url.query().is_none()
            && url.fragment().is_none()
    })
}

fn endpoint(text: &str) -> Option<String> {
    let url = plain_url(text).filter(|url| matches!(url.scheme(), "http" | "https"))?;
    // The client parses it twice, by different rules.
    url.as_str().parse::<tonic::transport::Uri>().ok()?;
    Some(url.as_str().trim_end_matches('/').to_owned())
}

#[cfg(test)]
mod tests {
    use object_store::HeaderValue;
    use object_store::aws::AmazonS3ConfigKey as Key;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read(name: &str, value: &str) -> Result<Settings<Key>, Error> {
        Settings::read(&vec![(name.into(), value.into())], &["AWS_"])
    }

    #[test]
    fn values_lose_what_files_and_shells_add() {
        for (name, key, value, expected) in [
            ("AWS_ACCESS_KEY_ID", Key::AccessKeyId, "\u{feff}dummy\r\n", Some("dummy")),
            ("AWS_SESSION_TOKEN", Key::Token, "", None),
            ("AWS_REGION", Key::Region, " \n", None),
            ("AWS_ENDPOINT_URL", Key::Endpoint, "HTTP://S3:8333/\n", Some("http://s3:8333")),
            ("AWS_WEB_IDENTITY_TOKEN_FILE", Key::WebIdentityTokenFile, "/é", Some("/é")),
            ("AWS_PROFILE", Key::Region, "not\nours", None),
            ("REGION", Key::Region, "elsewhere", None),
        ] {
            assert_eq!(read(name, value).unwrap().get(key), expected, "{name}");
        }
    }

    #[test]
    fn an_unusable_value_is_refused_by_its_name_alone() {
        for (name, value) in [
            ("AWS_ENDPOINT_URL", ""),
            ("AWS_ENDPOINT_URL_S3", " \n"),
            ("AWS_ENDPOINT_URL", "sesame:8333"),
            ("AWS_ENDPOINT_URL", "http://me:sesame@s3"),
            ("AWS_ENDPOINT_URL", "http://s3?sesame"),
            ("AWS_ENDPOINT_URL", "http://{sesame}"),
            ("AWS_ACCESS_KEY_ID", "open\nsesame"),
            ("AWS_SESSION_TOKEN", "“sesame”"),
            ("AWS_DEFAULT_REGION", "\"sesame\""),
        ] {
            let message = read(name, value).err().unwrap().to_string();
            assert!(message.starts_with(name) && !message.contains("sesame"), "{message}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn what_is_accepted_fits_a_request(text in "[ -~\t\r\n\u{7f}é]{0,12}") {
            if let Ok(Some(token)) = clean("aws_session_token", &text) {
                prop_assert!(HeaderValue::from_str(&token).is_ok());
            }
            for url in [format!("http://{text}"), format!("http://s3/{text}")] {
                if let Ok(Some(url)) = clean("aws_endpoint", &url) {
                    let uri = format!("{url}/bucket/key").parse::<tonic::transport::Uri>();
                    prop_assert!(Url::parse(&uri.unwrap().to_string()).is_ok());
                }
            }
        }
    }
}
