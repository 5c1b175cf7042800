//! What every command that draws a picture needs.

use std::path::Path;

use clap::Args;

use super::parse::parse_angles;
use crate::base::{Error, Result};
use crate::formats::files;
use crate::output::Format;
use crate::plot::Angles;

/// The arguments that all pictures share.
#[derive(Args, Clone, Copy)]
pub(super) struct Canvas {
    /// Where a 3D picture is seen from, in degrees: around z from the x axis, and above the xy plane
    #[arg(long, value_name = "AZIMUTH,ELEVATION", help_heading = "Pictures")]
    #[arg(allow_hyphen_values = true, value_parser = parse_angles)]
    pub camera: Option<Angles>,
    /// Pixels on the longer side of each panel
    #[arg(long, value_name = "PIXELS", help_heading = "Pictures")]
    #[arg(default_value_t = 600, value_parser = clap::value_parser!(u16).range(64..=4096))]
    pub size: u16,
}

/// The title of a picture of what a file holds.
pub(super) fn title_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().display().to_string()
}

pub(super) fn is_picture(path: &Path) -> bool {
    matches!(Format::of(path), Ok(Format::Png))
}

/// Refuses a path that a picture could not be written to.
pub(super) fn check_picture(path: &Path) -> Result<()> {
    if !is_picture(path) {
        return Err(Error::invalid(format!("{} does not end in .png", path.display())));
    }
    files::check_writable(path)
}
