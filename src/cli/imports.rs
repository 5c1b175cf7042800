//! `--import`.

use std::path::PathBuf;

use clap::Args;

use super::parse::Parsed;
use crate::base::{Error, Result};
use crate::lang::{Import, Imports};

#[derive(Args)]
#[group(skip)]
pub(super) struct ImportArguments {
    /// Name a .csv, .npy or .npz file of numbers, or another formula's file; may be repeated
    #[arg(long = "import", value_name = "NAME=FILE", value_parser = parse_import)]
    files: Vec<(String, PathBuf)>,
}

fn parse_import(text: &str) -> Parsed<(String, PathBuf)> {
    match text.split_once('=') {
        Some((name, path))
            if !name.trim().is_empty() && name.trim().chars().all(|c| c.is_alphanumeric() || c == '_') =>
        {
            Ok((name.trim().to_owned(), path.into()))
        }
        _ => Err("write NAME=FILE, as in centres=centres.csv".into()),
    }
}

impl ImportArguments {
    pub(super) fn files(&self) -> Result<&[(String, PathBuf)]> {
        for (index, (name, _)) in self.files.iter().enumerate() {
            if self.files[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::invalid(format!("`{name}` is imported twice")));
            }
        }
        Ok(&self.files)
    }

    pub(super) fn read(&self) -> Result<Imports> {
        self.files()?.iter().map(|(name, path)| Ok((name.clone(), Import::load(path)?))).collect()
    }
}
