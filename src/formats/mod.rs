//! Reading and writing the files of other programs.

pub(crate) mod files;
pub(crate) mod meshes;
mod stl;
pub(crate) mod tables;
pub(crate) mod vtk;
