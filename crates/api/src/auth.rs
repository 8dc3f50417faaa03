//! Bearer tokens.

use std::fmt;

use subtle::ConstantTimeEq;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::{Request, Status};

use crate::Error;

/// A secret from the command line or the environment. It never prints.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

// Parsing cannot fail, because clap would quote the value in its complaint.
impl From<String> for Secret {
    fn from(text: String) -> Self {
        Secret(text.trim().to_owned())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Secret(..)")
    }
}

/// The token of one side of a connection, or the lack of one. As an interceptor it signs calls.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Token(Option<AsciiMetadataValue>);

impl Token {
    /// Validates the secret given to `flag`. An empty one, as an unset variable in a Compose file
    /// gives, is no token.
    pub fn new(secret: Option<&Secret>, flag: &str) -> Result<Self, Error> {
        let Some(Secret(text)) = secret.filter(|secret| !secret.0.is_empty()) else {
            return Ok(Token(None));
        };
        match format!("Bearer {text}").parse::<AsciiMetadataValue>() {
            Ok(mut header) if text.bytes().all(|byte| byte.is_ascii_graphic()) => {
                header.set_sensitive(true);
                Ok(Token(Some(header)))
            }
            _ => Err(Error::BadInput(format!("{flag} must be printable ASCII without spaces"))),
        }
    }

    /// Whether there is a token.
    pub fn is_set(&self) -> bool {
        self.0.is_some()
    }

    /// An interceptor that refuses calls without this token.
    pub fn guard(&self) -> impl Interceptor + Clone + use<> {
        let expected = self.0.clone();
        move |request: Request<()>| match (&expected, request.metadata().get("authorization")) {
            (None, _) => Ok(request),
            (Some(expected), Some(given)) if expected.as_bytes().ct_eq(given.as_bytes()).into() => {
                Ok(request)
            }
            (_, Some(_)) => Err(Status::unauthenticated("the token is wrong")),
            (_, None) => Err(Status::unauthenticated("a token is required")),
        }
    }
}

impl Interceptor for Token {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn token(text: &str) -> Result<Token, Error> {
        Token::new(Some(&Secret::from(text.to_owned())), "--token")
    }

    fn admits(server: &str, client: &str) -> bool {
        let request = token(client).unwrap().call(Request::new(())).unwrap();
        token(server).unwrap().guard().call(request).is_ok()
    }

    #[test]
    fn only_the_same_token_is_admitted() {
        assert!(admits("sesame", "sesame\n"));
        assert!(admits("", "sesame"));
        for wrong in ["", "sesam", "sesame2", "Sesame"] {
            assert!(!admits("sesame", wrong));
        }
    }

    #[test]
    fn secrets_never_print() {
        let printed = format!(
            "{:?} {:?} {}",
            Secret::from("sesame".to_owned()),
            token("sesame").unwrap(),
            token("open sesame").unwrap_err()
        );
        assert!(!printed.contains("sesame"), "{printed}");
    }
}
