//! The files of formulas and shaders.

use std::path::Path;

use crate::base::{Error, Result};
use crate::formats::files;
use crate::lang::{gather, is_plainly_glsl, without_fences};

const SHADER_EXTENSIONS: [&str; 9] = ["glsl", "frag", "vert", "comp", "fs", "vs", "fsh", "vsh", "glslinc"];
const FORMULA_EXTENSIONS: [&str; 4] = ["iso", "vm", "txt", "md"];

/// A file's name as users write it, which for a shader may be `FILE:NAME`.
#[derive(Clone, Copy)]
pub(crate) struct ShapeFile<'a> {
    pub path: &'a Path,
    /// The function that is the shape.
    function: Option<&'a str>,
}

fn has_extension_among(path: &Path, known: &[&str]) -> bool {
    path.extension().is_some_and(|extension| known.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

fn is_identifier(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

impl<'a> ShapeFile<'a> {
    pub(crate) fn named(name: &'a Path) -> Self {
        match name.to_str().and_then(|name| name.rsplit_once(':')) {
            Some((path, function))
                if is_identifier(function) && Path::new(path).extension().is_some() && !name.exists() =>
            {
                Self { path: Path::new(path), function: Some(function) }
            }
            _ => Self { path: name, function: None },
        }
    }

    /// Whether its name alone shows that it is GLSL.
    pub(crate) fn is_shader(self) -> bool {
        has_extension_among(self.path, &SHADER_EXTENSIONS)
    }

    pub(crate) fn has_known_extension(self) -> bool {
        self.is_shader() || has_extension_among(self.path, &FORMULA_EXTENSIONS)
    }

    pub(crate) fn read(self) -> Result<String> {
        let text = files::read_text(self.path)?;
        if self.is_shader() || is_plainly_glsl(&text) {
            let folder = self.path.parent().unwrap_or(Path::new(""));
            return gather(&without_fences(&text), self.function, |path| read_if_present(&folder.join(path)));
        }
        match self.function {
            Some(name) => {
                Err(Error::invalid(format!("`:{name}` picks a shader's function, and this is no shader"))
                    .in_file(self.path.display()))
            }
            None => Ok(text),
        }
    }
}

fn read_if_present(path: &Path) -> Result<Option<String>> {
    path.is_file().then(|| files::read_text(path).map(|text| without_fences(&text).into())).transpose()
}

/// Reads the file of a formula or a shader, as a text that needs no other file. `FILE.glsl:NAME` picks one of a shader's
/// functions, and what a shader includes is read from beside the file that includes it.
pub fn read_shape(path: impl AsRef<Path>) -> Result<String> {
    ShapeFile::named(path.as_ref()).read()
}
