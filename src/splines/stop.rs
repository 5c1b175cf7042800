//! Why splines do not go on.

use crate::base::{Error, Result, Shortfall};

#[derive(Debug)]
pub(crate) enum Stop {
    /// A limit was reached, so the last grid stands.
    Short(Shortfall),
    /// The data make the problem ill posed.
    IllPosed(Error),
}

impl Stop {
    /// Fails if the problem is ill posed.
    pub(crate) fn shortfall(self) -> Result<Shortfall> {
        match self {
            Self::Short(shortfall) => Ok(shortfall),
            Self::IllPosed(error) => Err(error),
        }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::IllPosed(error)
    }
}
